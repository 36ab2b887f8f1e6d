// Guesses that are not counted yet: those that are being verified, and those that wait for their reply.
import type { FastifyRequest } from 'fastify'
import type { OnLeave } from '../core/attempt'
import { CheckFailed } from '../core/errors'
import { type Credentials, isSameLogin } from '../core/user'
import { beforeReplyEnds } from '../http/refused-requests'
import type { LockoutState } from '../options/lockout-store'
import { MAX_WAITING } from '../passwords/pool'
import { CLEAR, isSameGuess, merged } from './records'

/**
 * The logins at one lockout key that are under way in this process. A guess is counted only once it has failed, so
 * without this any number of them could be verified at once. Those over the limit wait, since they may well be right.
 */
export class InFlightGuesses {
  state: LockoutState = CLEAR
  /** Rises with each count, so that an answer of the store's that was already on its way cannot undo one. */
  version = 0
  /** How many logins are using this record. */
  holders = 0
  /** How many logins are being verified, by a digest of their name and password. */
  readonly #running = new Map<string, number>()
  /** In order of arrival. Each tries to start its login, and says whether its wait is over. */
  readonly #waiting = new Set<() => boolean>()
  /** The ids that were handed to the store, which may not have answered yet. */
  #sent: string[] = []

  /** Takes in what the store said when it was asked at `version`. */
  learn (state: LockoutState, version: number): void {
    this.state = version === this.version ? state : merged(this.state, state)
    if (this.state.lockedFor > 0) this.#wake()
  }

  /** Resolves to true once the login may be verified, and `finish` must follow. Resolves to false under a lock. */
  async start (digest: string, maxFailures: number, onLeave: OnLeave): Promise<boolean> {
    if (this.state.lockedFor > 0) return false
    // No one overtakes, or a guesser would learn that his guess equals a login that is being verified.
    if (this.#waiting.size === 0 && this.#hasRoomFor(digest, maxFailures)) return this.startAtOnce(digest)
    if (this.#waiting.size >= MAX_WAITING) throw new CheckFailed('busy')

    return new Promise((resolve, reject) => {
      const tryToStart = (): boolean => {
        const isLocked = this.state.lockedFor > 0
        if (!isLocked && !this.#hasRoomFor(digest, maxFailures)) return false
        stopListening()
        resolve(this.startAtOnce(digest))
        return true
      }
      this.#waiting.add(tryToStart)
      const stopListening = onLeave(() => {
        this.#waiting.delete(tryToStart)
        reject(new CheckFailed('unavailable'))
      })
    })
  }

  startAtOnce (digest: string): boolean {
    if (this.state.lockedFor > 0) return false
    this.#running.set(digest, (this.#running.get(digest) ?? 0) + 1)
    return true
  }

  finish (digest: string): void {
    const others = (this.#running.get(digest) ?? 1) - 1
    if (others > 0) this.#running.set(digest, others)
    else this.#running.delete(digest)
    this.#wake()
  }

  /** Counts a guess under the id that it has already, if it has one. An app's own store compares whole ids. */
  async count (guess: string, send: (id: string) => LockoutState | Promise<LockoutState>): Promise<void> {
    const id = [...this.#sent, ...this.state.guesses].find((other) => isSameGuess(other, guess)) ?? guess
    this.#sent.push(id)
    try {
      const state = await send(id)
      this.state = merged(this.state, state)
      this.version++
    } finally {
      this.#sent.splice(this.#sent.indexOf(id), 1)
    }
  }

  /** Returns whether the owner had any guesses. */
  forgive (owner: string): boolean {
    const { lockedFor, guesses } = this.state
    this.state = { lockedFor, guesses: guesses.filter((guess) => !guess.startsWith(owner)) }
    return this.state.guesses.length < guesses.length
  }

  #hasRoomFor (digest: string, maxFailures: number): boolean {
    const running = this.#running
    return running.size === 0 || running.has(digest) || running.size + this.state.guesses.length < maxFailures
  }

  #wake (): void {
    for (const tryToStart of this.#waiting) {
      if (!tryToStart()) return
      this.#waiting.delete(tryToStart)
    }
  }
}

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
