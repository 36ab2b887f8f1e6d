// The pacing of guesses, for slow hashes and for `cache.validate` alike.
//
// The cache answers a right password at once. So a client that gets no quick answer knows that its
// password is wrong, and could hang up and try the next, thousands of times a second. Pacing limits
// such free guesses, by limiting whose password is compared with the cache on arrival:
// - A trusted address, which has logged in to the account. One wrong password ends the trust.
// - Any other address, unless a free guess at the account still awaits its real check.
// All others wait for the real check: a free worker, or a call of `validate`.
import type { Attempt } from '../core/attempt'
import { BoundedMap } from '../core/objects'

/** For one account. Beyond it, the oldest address counts as a new one. */
const MAX_TRUSTED = 4096

/** Limits the accounts with an unchecked guess, against password spraying. */
const MAX_UNCHECKED = 8

export type TrustedAddresses = Map<string, true>

/** What pacing needs of a cached login. */
export interface PacedLogin {
  readonly key: string
  readonly proof: string
  /** Undefined where guesses are not paced. */
  readonly trusted: TrustedAddresses | undefined
}

/** A password that a client has sent. */
export interface Guess {
  attempt: Attempt
  client: string
  /** A keyed digest of each of its spellings. */
  proofs: readonly string[]
}

export type Comparison = 'right' | 'wrong' | 'not-compared'

export class Pacer {
  /** The keys of the accounts that have had a free guess, which no real check has followed yet. */
  readonly #unchecked = new Set<string>()

  newTrustedAddresses (): TrustedAddresses {
    return new BoundedMap(MAX_TRUSTED)
  }

  /**
   * Compares a guess with a cached login, if pacing allows that. After `'wrong'`, run the real
   * check all the same, and then call `markChecked`.
   */
  compare (guess: Guess, cached: PacedLogin | undefined): Comparison {
    if (cached === undefined) return 'not-compared'
    if (!this.#mayCompare(guess.client, cached)) return 'not-compared'
    if (guess.proofs.includes(cached.proof)) return 'right'

    cached.trusted?.delete(guess.client)
    this.#unchecked.add(cached.key)
    // Lockout must count this guess, even if the client hangs up before the real check.
    guess.attempt.isDisproved = true
    return 'wrong'
  }

  /** Call it when a client has sent the right password. */
  trust (client: string, cached: PacedLogin | undefined): void {
    cached?.trusted?.set(client, true)
  }

  /** Lets new addresses have quick answers for this account again. */
  markChecked (key: string): void {
    this.#unchecked.delete(key)
  }

  #mayCompare (client: string, { key, trusted }: PacedLogin): boolean {
    if (trusted === undefined || trusted.has(client)) return true
    if (this.#unchecked.has(key)) return false
    return this.#unchecked.size < MAX_UNCHECKED
  }
}
