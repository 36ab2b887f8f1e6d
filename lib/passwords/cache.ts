// Verdicts on passwords, bounded in number and age. They are kept as keyed digests, and never as passwords.
import { BoundedMap } from '../core/objects'
import { type Account, lookupName } from '../core/user'
import type { Secret } from './secret'

/** Past this many for one login, the address that came first is treated like a new one. */
const MAX_TRUSTED = 4096
/** So few that trying one password on every name gains nothing. */
const MAX_UNPAID = 8
const MAX_INVALIDATIONS = 1024

/** A header that has logged in. */
export interface KnownHeader {
  /** Undefined for a header that was prepared from a plain password. */
  digest: string | undefined
  /** The name as it is sent, and as the sources look it up. */
  username: string
  name: string
  /** For an answer of `validate`: the realm, the host and the app's own key that it holds for. */
  context?: readonly unknown[] | undefined
  /** Undefined once the cache has dropped the login, or knows it by another header. */
  login: Pick<CachedLogin, 'secret' | 'account' | 'expires' | 'trusted'> | undefined
}

export interface VerifiedLogin {
  /** Which account it is for. An account has one slot, so a user cannot evict others with many spellings. */
  slot: string
  /** The name that was looked up, and the account's own. */
  names: readonly string[]
  /** A keyed digest that only the right password gives. */
  proof: string
  /** The hash that the password matched, or what `validate` answered. */
  secret?: Secret | undefined
  account?: Account | undefined
}

export interface CachedLogin extends Readonly<VerifiedLogin> {
  readonly expires: number
  /**
   * The addresses that have logged in, and have sent no new wrong password since. They may ask the cache at once.
   * Undefined where anyone may: with `cache.pace` off, and for fast formats, where the cache saves a guesser nothing.
   */
  readonly trusted: Map<string, true> | undefined
  /** The header that last carried this login. */
  header: KnownHeader | undefined
}

/** A password that admits no one. It may still match its hash, as a disabled user's does. */
interface Refusal {
  expires: number
  matches: boolean
}

export interface CacheLimits {
  /** With 0, nothing is kept. */
  max: number
  ttl: number
  pace: boolean
}

export const isFresh = ({ expires }: { expires: number }): boolean => expires > Date.now()

/** 30 bits of a digest, which a Map finds faster than a new string. Of two headers that clash, one is decoded. */
function indexOf (digest: string): number {
  const high = digest.charCodeAt(0) << 22 | digest.charCodeAt(1) << 14
  return high | digest.charCodeAt(2) << 6 | digest.charCodeAt(3) >> 2
}

const fold = (name: string): string => lookupName(name, false)

export class LoginCache {
  // Both are in order of insertion, which is also the order of expiry. Wrong passwords evict no right one.
  readonly #logins = new Map<string, CachedLogin>()
  readonly #refusals: BoundedMap<string, Refusal>
  readonly #headers = new Map<number, KnownHeader>()
  /** The slots where the cache has seen a guess that no hash, or call of `validate`, has paid for yet. */
  readonly #unpaid = new Set<string>()
  /** The latest names that `invalidate` was given. Undefined stands for all. */
  readonly #invalidated: Array<string | undefined> = []
  #sweep: NodeJS.Timeout | undefined
  /** How often `invalidate` has been called. A login notes this as it begins. */
  version = 0

  constructor (readonly limits: CacheLimits) {
    this.#refusals = new BoundedMap(limits.max)
  }

  /** It may have expired. Until the sweep comes its header still admits, so guesses at it must still be paced. */
  get (slot: string): CachedLogin | undefined {
    return this.#logins.get(slot)
  }

  /** Reads no clock: the sweep removes a login when it expires. */
  getHeader (digest: string): KnownHeader | undefined {
    const header = this.#headers.get(indexOf(digest))
    return header?.digest === digest ? header : undefined
  }

  getRefusal (digest: string): Refusal | undefined {
    const refusal = this.#refusals.get(digest)
    return refusal !== undefined && isFresh(refusal) ? refusal : undefined
  }

  /** Whether a client may hear at once that its password is right. A new address may, unless someone is guessing. */
  mayAsk ({ trusted, slot }: CachedLogin, client: string): boolean {
    return trusted?.has(client) !== false || (this.#unpaid.size < MAX_UNPAID && !this.#unpaid.has(slot))
  }

  /** A client that may ask, and is kept waiting, knows that its guess is wrong. It must not get another for free. */
  noteGuess ({ trusted, slot }: CachedLogin, client: string): void {
    trusted?.delete(client)
    this.#unpaid.add(slot)
  }

  payForGuess (slot: string): void {
    this.#unpaid.delete(slot)
  }

  /** Stores a login that began at `version`. The pacing of the one that it replaces carries over. */
  add (verified: VerifiedLogin, version: number): CachedLogin | undefined {
    const { max, ttl, pace } = this.limits
    if (max === 0 || this.wasInvalidated(verified.names, version)) return undefined
    const earlier = this.#logins.get(verified.slot)
    if (earlier !== undefined) this.#deleteHeader(earlier)
    this.#logins.delete(verified.slot)
    if (this.#logins.size >= max) this.#delete(this.#logins.values().next().value)

    const isPaced = pace && verified.secret?.format.slow !== false
    const trusted = isPaced ? earlier?.trusted ?? new BoundedMap<string, true>(MAX_TRUSTED) : undefined
    const login = { ...verified, expires: Date.now() + ttl, trusted, header: undefined }
    this.#logins.set(login.slot, login)
    this.#scheduleSweep()
    return login
  }

  addRefusal (digest: string, matches: boolean): Refusal {
    const refusal = { matches, expires: Date.now() + this.limits.ttl }
    this.#refusals.delete(digest)
    this.#refusals.set(digest, refusal)
    this.#scheduleSweep()
    return refusal
  }

  /** Makes a login findable by a header's digest, in place of any earlier header. */
  addHeader (login: CachedLogin, { digest, username, name, context }: Omit<KnownHeader, 'login'>): void {
    if (digest === undefined || login.header?.digest === digest) return
    this.#deleteHeader(login)
    login.header = { digest, username, name, context, login }
    this.#headers.set(indexOf(digest), login.header)
  }

  /** Forgets one name in any case, or everything. */
  invalidate (username?: string): void {
    const name = username === undefined ? undefined : fold(username)
    if (this.#invalidated.push(name) > MAX_INVALIDATIONS) this.#invalidated.shift()
    this.version++
    for (const login of this.#logins.values()) {
      if (name === undefined || login.names.some((other) => fold(other) === name)) this.#delete(login)
    }
    if (name !== undefined) return
    this.#refusals.clear()
    clearTimeout(this.#sweep)
    this.#sweep = undefined
  }

  wasInvalidated (names: readonly string[], since: number): boolean {
    const count = this.version - since
    if (count === 0 || count > MAX_INVALIDATIONS) return count > 0
    const folded = names.map(fold)
    return this.#invalidated.slice(-count).some((name) => name === undefined || folded.includes(name))
  }

  #delete (login: CachedLogin | undefined): void {
    if (login === undefined) return
    this.#logins.delete(login.slot)
    this.#unpaid.delete(login.slot)
    this.#deleteHeader(login)
  }

  #deleteHeader ({ header }: CachedLogin): void {
    if (header?.digest === undefined) return
    header.login = undefined
    if (this.getHeader(header.digest) === header) this.#headers.delete(indexOf(header.digest))
  }

  // A digest is far cheaper to crack than the stored hash, so an expired one must leave memory on an idle server too.
  #scheduleSweep (): void {
    if (this.#sweep !== undefined) return
    const ends = [this.#logins, this.#refusals].map((entries) => entries.values().next().value?.expires ?? Infinity)
    const timeLeft = Math.min(...ends) - Date.now()
    if (timeLeft === Infinity) return
    const { ttl } = this.limits
    this.#sweep = setTimeout(() => {
      for (const login of this.#logins.values()) {
        if (isFresh(login)) break
        this.#delete(login)
      }
      for (const [digest, refusal] of this.#refusals) {
        if (isFresh(refusal)) break
        this.#refusals.delete(digest)
      }
      this.#sweep = undefined
      this.#scheduleSweep()
    }, Math.min(ttl, Math.max(ttl / 100, timeLeft))).unref()
  }
}
