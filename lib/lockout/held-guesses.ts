import type { FastifyRequest } from 'fastify'
import { type Credentials, isSameLogin } from '../core/user'
import { beforeReplyEnds } from '../http/refused-requests'
import type { InFlightGuesses } from './in-flight'

/** A failed login that is not counted yet. It stays in flight, so it takes up room as a counted one does. */
export interface HeldGuess {
  credentials: Credentials
  inFlight: InFlightGuesses
  /** Ends the wait, with or without counting the guess. */
  settle: (counts: boolean) => Promise<void>
}

/**
 * Where an app has several sets of users, as in `app.auth([staff, machines])`, a login that one of them refuses may be
 * right for the next. So it is counted only as the reply leaves, unless another set has admitted it by then. Counting
 * first and forgiving later would not do, since the count might have started a lock.
 */
export class HeldGuesses {
  userSets = 0
  readonly #byRequest = new Map<FastifyRequest, { guesses: HeldGuess[], timer: NodeJS.Timeout }>()

  get isNeeded (): boolean {
    return this.userSets > 1
  }

  has (request: FastifyRequest): boolean {
    return this.#byRequest.size > 0 && this.#byRequest.has(request)
  }

  holdsRoomIn (inFlight: InFlightGuesses, request: FastifyRequest): boolean {
    return this.#byRequest.get(request)?.guesses.some((guess) => guess.inFlight === inFlight) ?? false
  }

  /** A reply that is hijacked, or slow to come, has its guesses counted after `timeout`. */
  hold (request: FastifyRequest, guess: HeldGuess, timeout: number): void {
    const held = this.#byRequest.get(request)
    if (held !== undefined) {
      held.guesses.push(guess)
      return
    }
    this.#byRequest.set(request, { guesses: [guess], timer: setTimeout(() => this.count(request), timeout) })
    // The next guess must find this one counted, also on another server.
    beforeReplyEnds(request, () => this.count(request))
  }

  /** Counts a request's guesses, other than those with a login that has turned out to be right. It never rejects. */
  async count (request: FastifyRequest, admitted?: Credentials): Promise<void> {
    const held = this.#byRequest.get(request)
    if (held === undefined) return
    this.#byRequest.delete(request)
    clearTimeout(held.timer)
    await Promise.allSettled(held.guesses.map(({ credentials, settle }) => settle(!isSameLogin(admitted, credentials))))
  }

  async countAll (): Promise<void> {
    await Promise.all([...this.#byRequest.keys()].map((request) => this.count(request)))
  }
}
