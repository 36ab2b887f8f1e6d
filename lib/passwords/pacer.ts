// The pacing of guesses, for slow hashes and for `cache.validate` alike.
//
// The cache answers a right password at once. So a client that gets no quick answer knows that its
// password is wrong, and could hang up and try the next, thousands of times a second. Pacing limits
// such free guesses, by limiting whose password is compared with the cache on arrival:
// - A trusted address, which has logged in to the account. One new wrong password ends the trust,
//   unless it is empty.
// - Any other address, unless a free guess at the account still awaits its real check.
// All others wait for the real check: a free worker, or a call of `validate`.
//
// Trust outlives the cached login. When that has expired, a trusted address goes first in the
// pool's queue, so that a flood of guesses cannot keep a user from renewing it.
import type { Attempt } from '../core/attempt'
import { BoundedMap } from '../core/objects'
import { covers } from './invalidations'
import { keyedDigest } from './keyed-digest'
import { type SentPassword, TrustedAddresses } from './trusted-addresses'

/** Limits the accounts with an unchecked guess, against password spraying. */
const MAX_UNCHECKED = 8

/** What pacing needs of a cached login. */
export interface PacedLogin {
  readonly key: string
  readonly names: readonly string[]
  readonly proof: string
  /** Undefined where guesses are not paced. */
  readonly trusted: TrustedAddresses | undefined
}

/** A password that has not been checked yet, and may be right. */
export interface Candidate extends SentPassword {
  attempt: Attempt
  /** A keyed digest of each spelling of the password. `proof` is that of the one that was sent. */
  proofs: readonly string[]
}

/** `harmless` is a wrong password from a trusted address that is empty, or was sent before. */
export type Comparison = 'right' | 'wrong' | 'harmless' | 'not-compared'

/** What stays of a login that has left the cache. */
interface Retired {
  names: readonly string[]
  trusted: TrustedAddresses
}

export class Pacer {
  /** The keys of the accounts that have had a free guess, which no real check has followed yet. */
  readonly #unchecked = new Set<string>()
  /** By a digest of the account's key, since that key holds the stored hash. */
  readonly #retired: BoundedMap<string, Retired>

  constructor (maxRetired: number) {
    this.#retired = new BoundedMap(maxRetired)
  }

  /**
   * Compares a candidate with a cached login, if pacing allows that. After `'wrong'`, run the real
   * check all the same, and then call `noteRealCheck`.
   */
  compare (candidate: Candidate, cached: PacedLogin | undefined): Comparison {
    if (cached === undefined) return 'not-compared'
    if (!this.#mayCompare(candidate.client, cached)) return 'not-compared'
    if (candidate.proofs.includes(cached.proof)) return 'right'

    // Lockout must count this guess, even if the client hangs up before the real check.
    candidate.attempt.isDisproved = true
    if (cached.trusted?.isHarmless(candidate) === true) return 'harmless'

    cached.trusted?.revoke(candidate)
    this.#unchecked.add(cached.key)
    return 'wrong'
  }

  /** Call it when a client has sent the right password. */
  trust (client: string, cached: PacedLogin | undefined): void {
    cached?.trusted?.add(client)
  }

  /** Lets new addresses have quick answers for this account again. */
  noteRealCheck (key: string): void {
    this.#unchecked.delete(key)
  }

  /** Keeps the trusted addresses of a login that leaves the cache. */
  retire ({ key, names, trusted }: PacedLogin): void {
    this.#unchecked.delete(key)
    if (trusted === undefined) return
    trusted.shrink()
    this.#retired.set(keyedDigest(key), { names, trusted })
  }

  /** The trusted addresses of an account that has no cached login. */
  trustedAfterExpiry (key: string): TrustedAddresses | undefined {
    return this.#retired.get(keyedDigest(key))?.trusted
  }

  /** The trusted addresses for a login that enters the cache. */
  resume (key: string): TrustedAddresses {
    const trusted = this.trustedAfterExpiry(key) ?? new TrustedAddresses()
    this.#retired.delete(keyedDigest(key))
    return trusted
  }

  /** Forgets the retired logins of one name, or all. */
  invalidate (username: string | undefined): void {
    for (const [digest, { names }] of this.#retired) {
      if (covers(username, names)) this.#retired.delete(digest)
    }
  }

  #mayCompare (client: string, { key, trusted }: PacedLogin): boolean {
    if (trusted === undefined || trusted.has(client)) return true
    if (this.#unchecked.has(key)) return false
    return this.#unchecked.size < MAX_UNCHECKED
  }
}
