import { invalidOption } from '../core/errors'
import { isList } from '../core/objects'
import { clip } from '../core/text'
import type { Schedule } from '../core/user'
import { refuseUndefinedWithin } from '../options/mistakes'
import { DAYS, type ScheduleOption, type ScheduleWindow } from '../options/schedule'

/** Gives the time on a wall clock. Monday is day 0, and `minute` counts from midnight. */
type Clock = (now: number) => { day: number, minute: number }

/** By time zone. Making a formatter costs far more than a request, and a row's schedule is compiled for each. */
const clocks = new Map<string, Clock>()

function formatterFor (timeZone: string, path: string): Intl.DateTimeFormat {
  try {
    const parts = { weekday: 'short', hour: 'numeric', minute: 'numeric', hourCycle: 'h23' } as const
    return new Intl.DateTimeFormat('en-US', { timeZone, ...parts })
  } catch {
    const problem = `"${clip(timeZone, 60)}" is not a known time zone. Use an IANA name such as "Europe/Rome".`
    throw invalidOption(`${path}.timeZone`, problem)
  }
}

function wallTimeOf (formatter: Intl.DateTimeFormat, now: number): ReturnType<Clock> {
  const parts = formatter.formatToParts(now).map(({ type, value }) => [type, value])
  const { weekday = '', hour, minute } = Object.fromEntries(parts) as Record<string, string>
  return { day: DAYS.findIndex((day) => day === weekday.toLowerCase()), minute: Number(hour) * 60 + Number(minute) }
}

/** Formatting costs microseconds, so a clock does it once a minute. */
function newClock (formatter: Intl.DateTimeFormat): Clock {
  let lastMinute = NaN
  let time: ReturnType<Clock>
  return (now) => {
    const epochMinute = Math.floor(now / 60_000)
    if (epochMinute !== lastMinute) time = wallTimeOf(formatter, now)
    lastMinute = epochMinute
    return time
  }
}

const minuteOf = (time: string): number => Number(time.slice(0, 2)) * 60 + Number(time.slice(3))

function compileWindow (window: ScheduleWindow, path: string): Schedule {
  refuseUndefinedWithin(window, Object.keys(window), `${path}.`)
  if ((window.days ?? window.from ?? window.to) === undefined) {
    throw invalidOption(path, 'limits nothing. Give it "days", "from" or "to", or leave it out.')
  }
  const { days = DAYS, from = '00:00', to = '24:00', timeZone = 'UTC' } = window
  if (from === to) throw invalidOption(path, '"from" and "to" are the same time. For whole days, leave both out.')
  const [start, end] = [minuteOf(from), minuteOf(to)]
  const opensOn = DAYS.map((day) => days.includes(day))
  const clock = clocks.get(timeZone.toLowerCase()) ?? newClock(formatterFor(timeZone, path))
  clocks.set(timeZone.toLowerCase(), clock)

  return (now) => {
    const { day, minute } = clock(now)
    if (minute >= start) return opensOn[day] === true && (minute < end || end < start)
    // A window that crosses midnight belongs to the day on which it opens.
    const yesterday = (day + 6) % 7
    return end < start && minute < end && opensOn[yesterday] === true
  }
}

export function compileSchedule (option: ScheduleOption, path: string): Schedule {
  if (!isList(option)) return compileWindow(option, path)
  const windows = option.map((window, index) => compileWindow(window, `${path}.${index}`))
  return (now) => windows.some((isOpen) => isOpen(now))
}
