// Guesses that are not counted yet: those that are being verified, and those that wait for their reply.
import type { OnLeave } from '../core/attempt'
import { CheckFailed } from '../core/errors'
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
