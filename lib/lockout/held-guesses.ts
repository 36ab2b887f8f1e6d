// Where an app has several sets of users, as in `app.auth([staff, machines])`, a login that one set
// refuses may be right for the next. So its guess is held until the reply leaves, and is counted
// only if no set has admitted it. Counting first and forgiving later could start a lock.
import type { FastifyRequest } from 'fastify'
import { type Credentials, isSameLogin } from '../core/user'
import { beforeReplyEnds } from '../http/refused-requests'
import type { InFlightGuesses } from './in-flight'

/** A failed login that is not counted yet. It keeps its slot, which limits parallel guesses. */
export interface HeldGuess {
  credentials: Credentials
  inFlight: InFlightGuesses
  /** Counts the guess, and frees its slot. */
  count: () => Promise<void>
  /** Frees its slot without counting it. */
  drop: () => void
}

interface HeldRequest {
  guesses: HeldGuess[]
  timer: NodeJS.Timeout
}

export class HeldGuesses {
  /** How many sets of users the app has declared. */
  userSets = 0
  readonly #byRequest = new Map<FastifyRequest, HeldRequest>()

  get isNeeded (): boolean {
    return this.userSets > 1
  }

  has (request: FastifyRequest): boolean {
    // Each admitted request asks this, and the size is cheaper to read than a look-up.
    return this.#byRequest.size > 0 && this.#byRequest.has(request)
  }

  holdsSlotIn (inFlight: InFlightGuesses, request: FastifyRequest): boolean {
    const guesses = this.#byRequest.get(request)?.guesses ?? []
    return guesses.some((guess) => guess.inFlight === inFlight)
  }

  /** A reply that is hijacked, or slow to come, has its guesses counted after `timeout`. */
  hold (request: FastifyRequest, guess: HeldGuess, timeout: number): void {
    const held = this.#byRequest.get(request)
    if (held !== undefined) {
      held.guesses.push(guess)
      return
    }

    const count = (): Promise<void> => this.settle(request)
    const timer = setTimeout(count, timeout)
    this.#byRequest.set(request, { guesses: [guess], timer })
    // The client's next guess must find this one counted, also on another server.
    beforeReplyEnds(request, count)
  }

  /** Drops a request's guesses at the `admitted` login, and counts the rest. It never rejects. */
  async settle (request: FastifyRequest, admitted?: Credentials): Promise<void> {
    const held = this.#byRequest.get(request)
    if (held === undefined) return
    this.#byRequest.delete(request)
    clearTimeout(held.timer)

    const counting: Array<Promise<void>> = []
    for (const guess of held.guesses) {
      if (isSameLogin(admitted, guess.credentials)) {
        guess.drop()
      } else {
        counting.push(guess.count())
      }
    }
    await Promise.allSettled(counting)
  }

  async countAll (): Promise<void> {
    const requests = [...this.#byRequest.keys()]
    await Promise.all(requests.map((request) => this.settle(request)))
  }
}
