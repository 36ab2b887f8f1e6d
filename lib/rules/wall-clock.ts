// The weekday and the time of day in a time zone.
import { invalidOption } from '../core/errors'
import { clip } from '../core/text'
import { DAYS } from '../options/schedule'

interface WallTime {
  /** Monday is 0. */
  day: number
  /** From midnight. */
  minute: number
}

type WallClock = (now: number) => WallTime

/** By time zone. A formatter costs more than a request, and each request may bring a schedule. */
const clocks = new Map<string, WallClock>()

function formatterFor (timeZone: string, path: string): Intl.DateTimeFormat {
  try {
    return new Intl.DateTimeFormat('en-US', {
      timeZone,
      weekday: 'short',
      hour: 'numeric',
      minute: 'numeric',
      hourCycle: 'h23'
    })
  } catch {
    const problem =
      `"${clip(timeZone, 60)}" is not a known time zone. ` +
      'Use an IANA name such as "Europe/Rome".'
    throw invalidOption(`${path}.timeZone`, problem)
  }
}

function wallTimeOf (formatter: Intl.DateTimeFormat, now: number): WallTime {
  const parts: Partial<Record<Intl.DateTimeFormatPartTypes, string>> = {}
  for (const { type, value } of formatter.formatToParts(now)) {
    parts[type] = value
  }

  const weekday = parts.weekday?.toLowerCase()
  return {
    day: DAYS.findIndex((day) => day === weekday),
    minute: Number(parts.hour) * 60 + Number(parts.minute)
  }
}

/** Formatting costs microseconds, so a clock does it once a minute. */
function newClock (formatter: Intl.DateTimeFormat): WallClock {
  let lastMinute = NaN
  let time: WallTime

  return (now) => {
    const epochMinute = Math.floor(now / 60_000)
    if (epochMinute !== lastMinute) {
      time = wallTimeOf(formatter, now)
      lastMinute = epochMinute
    }
    return time
  }
}

/** `path` is the option that an unknown time zone is reported under. */
export function wallClockFor (timeZone: string, path: string): WallClock {
  const name = timeZone.toLowerCase()
  let clock = clocks.get(name)
  if (clock === undefined) {
    clock = newClock(formatterFor(timeZone, path))
    clocks.set(name, clock)
  }
  return clock
}
