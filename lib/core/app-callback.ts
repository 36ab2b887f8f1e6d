// Calls the app's own functions. Whatever they throw, and however long they take, the request is refused in order.
import { setImmediate } from 'node:timers'
import type { OnLeave } from './attempt'
import { CheckFailed } from './errors'
import { isThenable } from './objects'

export interface Callback {
  /** The option's name, for the log. */
  name: string
  timeout: number
  /** What to do instead of throwing, for the log. */
  hint?: string
  /** True where a thrown 401 or 403 is a fault like any other, and not a refusal. */
  onlyWatches?: boolean
}

export type ThrownRefusal = 'rejected' | 'forbidden'

/** Starts the timeouts of the calls that began in this turn of the event loop. Most end before they need one. */
const timersToStart: Array<() => void> = []

function startTimers (): void {
  for (const startTimer of timersToStart.splice(0)) startTimer()
}

/** Throws a fault for anything but a refusal. */
function refusalIn (thrown: unknown, { name, hint = '', onlyWatches }: Callback, signal?: AbortSignal): ThrownRefusal {
  const { statusCode } = Object(thrown) as { statusCode?: unknown }
  if (statusCode === 401 && onlyWatches !== true) return 'rejected'
  if (statusCode === 403 && onlyWatches !== true) return 'forbidden'
  // A callback that gives up because its client has left is not worth a log line.
  if (signal?.aborted === true) throw new CheckFailed('unavailable')
  throw new CheckFailed('unavailable', `${name} threw an error, so the request was refused. ${hint}`.trim(), thrown)
}

/**
 * Resolves to what `read` makes of the answer, or to the reason for a thrown 401 or 403. With `onLeave`, `invoke`
 * gets a signal that aborts when the caller leaves, or on the timeout.
 */
export function callApp<T> (
  callback: Callback, invoke: (signal: AbortSignal) => unknown, read: (answer: unknown) => T | Promise<T>,
  onLeave?: OnLeave
): Promise<T | ThrownRefusal> {
  return new Promise((resolve, reject) => {
    const controller = onLeave && new AbortController()
    let isOver = false
    let timer: NodeJS.Timeout | undefined
    let stopListening: (() => void) | undefined

    function finish (outcome: unknown, how?: 'thrown' | 'late'): void {
      if (isOver) return
      isOver = true
      if (timer !== undefined) clearTimeout(timer)
      stopListening?.()
      if (how === 'late') return reject(outcome)
      try {
        resolve(how === 'thrown' ? refusalIn(outcome, callback, controller?.signal) : read(outcome))
      } catch (error) {
        reject(error)
      }
    }

    function startTimer (): void {
      if (isOver) return
      const { name, timeout } = callback
      timer = setTimeout(() => {
        const message = `${name} did not answer within ${timeout} ms, so the request was refused.`
        finish(new CheckFailed('unavailable', message), 'late')
        controller?.abort(new DOMException('The callback timed out', 'TimeoutError'))
      }, timeout)
      // The answer is awaited even after the client has left, or hanging up would keep a guess from being counted.
      stopListening = onLeave?.(() => {
        timer?.unref()
        controller?.abort()
      })
    }

    try {
      const answer = invoke(controller?.signal as AbortSignal)
      if (!isThenable(answer)) return finish(answer)
      Promise.resolve(answer).then(finish, (thrown) => finish(thrown, 'thrown'))
      if (timersToStart.push(startTimer) === 1) setImmediate(startTimers)
    } catch (thrown) {
      finish(thrown, 'thrown')
    }
  })
}

// Only names and destructuring. A default or a rest parameter, which `length` would not count, does not match.
const PLAIN_PARAMETERS = /^(?:async\s*)?(?:function\b\s*)?[\w$]*\s*(?:=>|\([\w$\s,:{}[\]]*\)\s*(?:=>|\{))/
const HIDES_ITS_USE = /\b(?:arguments|eval)\b|\[native code\]/

/**
 * Whether a function could get hold of a signal as its argument number `position`, since making one costs more than
 * all the rest of a login. A wrapper, a bound function, a proxy and anything unusual all count as yes.
 */
export function mayTakeSignal (callback: (...args: never[]) => unknown, position: number): boolean {
  const source = Function.prototype.toString.call(callback)
  return callback.length >= position || !PLAIN_PARAMETERS.test(source) || HIDES_ITS_USE.test(source)
}

/** For functions that must answer at once. A promise is a bad result, and its rejection must not end the process. */
export function atOnce (name: string, result: unknown): unknown {
  if (!isThenable(result)) return result
  result.then(undefined, () => {})
  throw new CheckFailed('bad-result', `${name} returned a promise. Return the value itself.`)
}

function kindOf (value: unknown): string {
  if (value === null) return 'null'
  if (Array.isArray(value)) return 'an array'
  return typeof value === 'object' ? 'an unusable object' : `a value of type ${typeof value}`
}

/** Names the kind of a bad result, and never its content. */
export function badResult (name: string, result: unknown, fix: string): CheckFailed {
  return new CheckFailed('bad-result', `${name} returned ${kindOf(result)}, so the request was refused. ${fix}`)
}
