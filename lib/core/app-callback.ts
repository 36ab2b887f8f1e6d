// Calls the app's own functions. Whatever they throw, and however long they take, the request is refused in order.
import type { OnLeave } from './attempt'
import { CheckFailed } from './errors'
import { isThenable } from './maybe'

export interface CallbackOptions {
  /** The option's name, for the log. */
  name: string
  timeout: number
  /** What to do instead of throwing, for the log. */
  hint?: string
  /** True where a thrown 401 or 403 is a fault like any other, and not a refusal. */
  onlyWatches?: boolean
}

export type ThrownRefusal = 'rejected' | 'forbidden'

interface PendingCall {
  isOver: boolean
  reject: (error: unknown) => void
  onLeave: OnLeave | undefined
  controller: AbortController | undefined
  stopWatching: (() => void) | undefined
}

export class AppCallback {
  /** The calls that began in this turn of the event loop. Only those that outlast it are worth a timer. */
  #begun: PendingCall[] = []

  constructor (private readonly options: CallbackOptions) {}

  /**
   * Resolves to what `read` makes of the answer, or to the reason for a thrown 401 or 403. With `onLeave`, `invoke`
   * gets a signal that aborts when the caller leaves, or on the timeout.
   */
  call<T> (
    invoke: (signal: AbortSignal) => unknown, read: (answer: unknown) => T | Promise<T>, onLeave?: OnLeave
  ): Promise<T | ThrownRefusal> {
    return new Promise((resolve, reject) => {
      const controller = onLeave && new AbortController()
      const pending: PendingCall = { isOver: false, reject, onLeave, controller, stopWatching: undefined }
      const finish = (outcome: unknown, wasThrown = false): void => {
        if (pending.isOver) return
        pending.isOver = true
        pending.stopWatching?.()
        try {
          resolve(wasThrown ? this.#refusalIn(outcome, controller) : read(outcome))
        } catch (error) {
          reject(error)
        }
      }

      try {
        const answer = invoke(controller?.signal as AbortSignal)
        if (!isThenable(answer)) return finish(answer)
        Promise.resolve(answer).then(finish, (thrown) => finish(thrown, true))
        if (this.#begun.push(pending) === 1) setImmediate(this.#watchUnanswered)
      } catch (thrown) {
        finish(thrown, true)
      }
    })
  }

  readonly #watchUnanswered = (): void => {
    const begun = this.#begun
    this.#begun = []
    for (const pending of begun) if (!pending.isOver) this.#watch(pending)
  }

  #watch (pending: PendingCall): void {
    const { name, timeout } = this.options
    const timer = setTimeout(() => {
      const message = `${name} did not answer within ${timeout} ms, so the request was refused.`
      pending.isOver = true
      pending.stopWatching?.()
      pending.reject(new CheckFailed('unavailable', message))
      pending.controller?.abort(new DOMException('The callback timed out', 'TimeoutError'))
    }, timeout)
    // The answer is awaited even after the client has left, or hanging up would keep a guess from being counted.
    const stopListening = pending.onLeave?.(() => {
      timer.unref()
      pending.controller?.abort()
    })
    pending.stopWatching = () => {
      clearTimeout(timer)
      stopListening?.()
    }
  }

  /** Throws a fault for anything but a refusal. */
  #refusalIn (thrown: unknown, controller: AbortController | undefined): ThrownRefusal {
    const { name, hint = '', onlyWatches = false } = this.options
    const { statusCode } = Object(thrown) as { statusCode?: unknown }
    if (statusCode === 401 && !onlyWatches) return 'rejected'
    if (statusCode === 403 && !onlyWatches) return 'forbidden'
    // A callback that gives up because its client has left is not worth a log line.
    if (controller?.signal.aborted === true) throw new CheckFailed('unavailable')
    throw new CheckFailed('unavailable', `${name} threw an error, so the request was refused. ${hint}`.trim(), thrown)
  }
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
