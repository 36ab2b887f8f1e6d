// Calls the app's own functions. If one throws or takes too long, the request is refused cleanly.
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

/**
 * The timeouts of the calls that began in this turn of the event loop. Most calls end within that
 * turn, and never need a timer. With the `writeHead` shortcut, this saves 14 to 20% of a request.
 */
const timersToStart: Array<() => void> = []

function startTimers (): void {
  for (const startTimer of timersToStart.splice(0)) startTimer()
}

function startInNextTurn (startTimer: () => void): void {
  if (timersToStart.length === 0) setImmediate(startTimers)
  timersToStart.push(startTimer)
}

/**
 * A thrown 401 or 403 is the app's way to refuse a login. Anything else is thrown on as a fault.
 */
function refusalIn (thrown: unknown, callback: Callback, signal?: AbortSignal): ThrownRefusal {
  const { name, hint = '', onlyWatches = false } = callback
  const { statusCode }: { statusCode?: unknown } = Object(thrown)
  if (statusCode === 401 && !onlyWatches) return 'rejected'
  if (statusCode === 403 && !onlyWatches) return 'forbidden'

  // A callback that gives up because its client has left is not worth a log line.
  if (signal?.aborted === true) throw new CheckFailed('unavailable')

  const message = `${name} threw an error, so the request was refused. ${hint}`
  throw new CheckFailed('unavailable', message.trim(), thrown)
}

function timeoutOf ({ name, timeout }: Callback): CheckFailed {
  const message = `${name} did not answer within ${timeout} ms, so the request was refused.`
  return new CheckFailed('unavailable', message)
}

/**
 * Resolves to what `read` makes of the answer, or to the reason for a thrown 401 or 403.
 * With `onLeave`, `invoke` gets a signal that aborts when the client hangs up, or on the timeout.
 */
export function callApp<T> (
  callback: Callback,
  invoke: (signal: AbortSignal) => unknown,
  read: (answer: unknown) => T | Promise<T>,
  onLeave?: OnLeave
): Promise<T | ThrownRefusal> {
  return new Promise((resolve, reject) => {
    const controller = onLeave && new AbortController()
    let isOver = false
    let timer: NodeJS.Timeout | undefined
    let stopListening: (() => void) | undefined

    /** The first of the answer, an error and the timeout counts. */
    function finish (value: unknown, kind: 'answer' | 'thrown' | 'timeout' = 'answer'): void {
      if (isOver) return
      isOver = true
      if (timer !== undefined) clearTimeout(timer)
      stopListening?.()

      try {
        if (kind === 'answer') resolve(read(value))
        else if (kind === 'thrown') resolve(refusalIn(value, callback, controller?.signal))
        else reject(value)
      } catch (error) {
        reject(error)
      }
    }

    function startTimer (): void {
      if (isOver) return
      timer = setTimeout(() => {
        finish(timeoutOf(callback), 'timeout')
        controller?.abort(new DOMException('The callback timed out', 'TimeoutError'))
      }, callback.timeout)

      // The answer is awaited even after the client has left. Otherwise an attacker could hang up
      // to keep a wrong password from being counted.
      stopListening = onLeave?.(() => {
        timer?.unref()
        controller?.abort()
      })
    }

    try {
      // Only a callback that takes no signal is called without `onLeave`.
      const answer = invoke(controller?.signal as AbortSignal)
      if (!isThenable(answer)) return finish(answer)
      Promise.resolve(answer).then(finish, (thrown) => finish(thrown, 'thrown'))
      startInNextTurn(startTimer)
    } catch (thrown) {
      finish(thrown, 'thrown')
    }
  })
}

// Only names and destructuring. A default or a rest parameter, which `length` would not count, does
// not match.
const PLAIN_PARAMETERS =
  /^(?:async\s*)?(?:function\b\s*)?[\w$]*\s*(?:=>|\([\w$\s,:{}[\]]*\)\s*(?:=>|\{))/

/** These reach an argument without naming it, or hide the source. */
const HIDES_ITS_USE = /\b(?:arguments|eval)\b|\[native code\]/

/**
 * Whether a function could get hold of a signal as its argument number `position`, since making one
 * costs more than all the rest of a login. A wrapper, a bound function, a proxy and anything
 * unusual all count as yes.
 */
export function mayTakeSignal (callback: (...args: never[]) => unknown, position: number): boolean {
  if (callback.length >= position) return true
  const source = Function.prototype.toString.call(callback)
  return !PLAIN_PARAMETERS.test(source) || HIDES_ITS_USE.test(source)
}

/**
 * For functions that must answer at once. A promise is a bad result, and its rejection must not end
 * the process.
 */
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
  const problem = `${name} returned ${kindOf(result)}, so the request was refused.`
  return new CheckFailed('bad-result', `${problem} ${fix}`)
}
