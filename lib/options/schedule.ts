// The `schedule` option. A user's row may have one too, so the callbacks' types need it as well as
// the schema.
import type { Static } from '@sinclair/typebox'
import { list, named, oneOf, Optional, strict, Text, Union } from './builders'
import * as Type from './typebox'

export const DAYS = ['mon', 'tue', 'wed', 'thu', 'fri', 'sat', 'sun'] as const

const windowSchema = strict({
  /** The days on which the window opens. All by default. */
  days: Optional(list(oneOf(DAYS))),
  /** When it opens, such as `'09:00'`. Midnight by default. */
  from: Optional(Type.String({ pattern: '^([01]\\d|2[0-3]):[0-5]\\d$', examples: ['09:00'] })),
  /** When it closes. A time before `from` is on the next day. */
  to: Optional(Type.String({
    pattern: '^(([01]\\d|2[0-3]):[0-5]\\d|24:00)$',
    examples: ['17:30']
  })),
  /** An IANA zone such as `'Europe/Rome'`. UTC by default. */
  timeZone: Optional(Text)
})

/** One window of time in which access is allowed. */
export interface ScheduleWindow extends Static<typeof windowSchema> {}

/** One window of time, or several. */
export type ScheduleOption = ScheduleWindow | readonly ScheduleWindow[]

export const WindowSchema = named<ScheduleWindow>(windowSchema)
export const ScheduleSchema = Union([WindowSchema, list(WindowSchema)])
