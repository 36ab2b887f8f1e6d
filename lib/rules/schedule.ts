// The `schedule` option, and a user's own schedule.
import { invalidOption } from '../core/errors'
import { isList } from '../core/objects'
import type { Schedule } from '../core/user'
import { refuseUndefinedWithin } from '../options/mistakes'
import { DAYS, type ScheduleOption, type ScheduleWindow } from '../options/schedule'
import { wallClockFor } from './wall-clock'

/** From "HH:MM" to the minutes since midnight. */
function minuteOf (time: string): number {
  const hours = Number(time.slice(0, 2))
  const minutes = Number(time.slice(3))
  return hours * 60 + minutes
}

function compileWindow (window: ScheduleWindow, path: string): Schedule {
  refuseUndefinedWithin(window, Object.keys(window), `${path}.`)
  if ((window.days ?? window.from ?? window.to) === undefined) {
    throw invalidOption(path, 'limits nothing. Give it "days", "from" or "to", or leave it out.')
  }

  const {
    days = DAYS,
    from = '00:00',
    to = '24:00',
    timeZone = 'UTC'
  } = window
  if (from === to) {
    throw invalidOption(path, '"from" and "to" are the same time. For whole days, leave both out.')
  }

  const start = minuteOf(from)
  const end = minuteOf(to)
  const crossesMidnight = end < start
  const opensOn = DAYS.map((day) => days.includes(day))
  const clock = wallClockFor(timeZone, path)

  return (now) => {
    const { day, minute } = clock(now)
    if (minute >= start) {
      return opensOn[day] === true && (crossesMidnight || minute < end)
    }
    // A window that crosses midnight belongs to the day on which it opens.
    const yesterday = (day + 6) % 7
    return crossesMidnight && minute < end && opensOn[yesterday] === true
  }
}

export function compileSchedule (option: ScheduleOption, path: string): Schedule {
  if (!isList(option)) return compileWindow(option, path)

  const windows = option.map((window, index) => compileWindow(window, `${path}.${index}`))
  return (now) => windows.some((isOpen) => isOpen(now))
}
