import type { OnLeave } from '../core/attempt'
import type { Answer } from './validate'

/**
 * One call of `validate` that equal logins share. It is aborted once all their clients have left.
 */
export class SharedCall {
  readonly #answer: Promise<Answer>
  #clients = 0
  #abort: (() => void) | undefined

  /** `proof` is the digest of its password, and `version` is the cache's as it begins. */
  constructor (
    readonly proof: string,
    readonly version: number,
    start: (onAllLeft: OnLeave) => Promise<Answer>
  ) {
    this.#answer = start((abort) => {
      this.#abort = abort
      if (this.isAbandoned) abort()
      return () => {}
    })
  }

  get isAbandoned (): boolean {
    return this.#clients === 0
  }

  /** Waits for the answer. `onEnd` is called when it has come, and when the last client leaves. */
  join (onLeave: OnLeave, onEnd: () => void): Promise<Answer> {
    this.#clients++
    const stopListening = onLeave(() => {
      this.#clients--
      if (!this.isAbandoned) return
      onEnd()
      this.#abort?.()
    })
    return this.#answer.finally(() => {
      stopListening()
      onEnd()
    })
  }
}
