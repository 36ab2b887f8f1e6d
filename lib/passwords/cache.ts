// Verdicts on passwords, bounded in number and age. They hold keyed digests, and never a password.
import { BoundedMap } from '../core/objects'
import type { Account } from '../core/user'
import { covers, Invalidations } from './invalidations'
import { Pacer } from './pacer'
import type { Secret } from './secret'
import type { TrustedAddresses } from './trusted-addresses'

/** An `Authorization` header that has logged in, and so need not be parsed again. */
export interface KnownHeader {
  /** Undefined for a header that was prepared from a plain password. */
  digest: string | undefined
  /** The name as the client sends it. */
  username: string
  /** The name as the sources look it up. */
  name: string
  /** For an answer of `validate`: the realm, the host and the app's own key that it holds for. */
  context?: readonly unknown[] | undefined
  /** Undefined once the cache has dropped the login, or knows it by another header. */
  login: Pick<CachedLogin, 'secret' | 'account' | 'expires' | 'trusted'> | undefined
}

export interface VerifiedLogin {
  /** One for each account, so that a user cannot evict others by spelling her name in many ways. */
  key: string
  /** The name that was looked up, and the account's own. */
  names: readonly string[]
  /** A keyed digest that only the right password gives. */
  proof: string
  /** The hash that the password matched. */
  secret?: Secret | undefined
  /** What `validate` answered. */
  account?: Account | undefined
}

export interface CachedLogin extends Readonly<VerifiedLogin> {
  readonly expires: number
  /**
   * The addresses that have logged in, and have sent no new wrong password since. Undefined where
   * guesses are not paced: with `cache.pace` off, and for fast formats, which need no cache to be
   * guessed quickly.
   */
  readonly trusted: TrustedAddresses | undefined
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

export function isFresh (entry: { expires: number }): boolean {
  return entry.expires > Date.now()
}

function oldestOf<Entry> (entries: Map<string, Entry>): Entry | undefined {
  return entries.values().next().value
}

export class LoginCache {
  readonly pacer: Pacer

  // Two maps, so that wrong passwords evict no right one. Each is in order of expiry.
  readonly #logins = new Map<string, CachedLogin>()
  readonly #refusals: BoundedMap<string, Refusal>

  readonly #headers = new Map<string, KnownHeader>()
  readonly #invalidations = new Invalidations()
  #sweepTimer: NodeJS.Timeout | undefined

  constructor (readonly limits: CacheLimits) {
    this.pacer = new Pacer(limits.max)
    this.#refusals = new BoundedMap(limits.max)
  }

  /** Rises with each call of `invalidate`. A login notes it as it begins. */
  get version (): number {
    return this.#invalidations.count
  }

  /**
   * The login may have expired. It is returned all the same, since its header is accepted until the
   * next sweep, and guesses at it must be paced until then.
   */
  get (key: string): CachedLogin | undefined {
    return this.#logins.get(key)
  }

  /** Saves each request a reading of the clock, since the sweep removes what has expired. */
  getHeader (digest: string): KnownHeader | undefined {
    return this.#headers.get(digest)
  }

  getRefusal (key: string): Refusal | undefined {
    const refusal = this.#refusals.get(key)
    if (refusal === undefined || !isFresh(refusal)) return undefined
    return refusal
  }

  /** Stores a login that began at `version`. Pacing carries over from the one that it replaces. */
  add (verified: VerifiedLogin, version: number): CachedLogin | undefined {
    const { max, ttl } = this.limits
    const { key, names } = verified
    if (max === 0 || this.wasInvalidated(names, version)) return undefined

    const trusted = this.#trustedAddressesFor(verified)
    this.#makeRoomFor(key)
    const expires = Date.now() + ttl
    const login = { ...verified, expires, trusted, header: undefined }
    this.#logins.set(key, login)
    this.#scheduleSweep()
    return login
  }

  addRefusal (key: string, matches: boolean): Refusal {
    const refusal = { matches, expires: Date.now() + this.limits.ttl }
    // Setting a key that is there would not move it to the end.
    this.#refusals.delete(key)
    this.#refusals.set(key, refusal)
    this.#scheduleSweep()
    return refusal
  }

  /** Makes a login findable by a header's digest, in place of any earlier header. */
  addHeader (login: CachedLogin, header: Omit<KnownHeader, 'login'>): void {
    const { digest, username, name, context } = header
    if (digest === undefined || login.header?.digest === digest) return
    // The sweep would never find the header of a login that has been dropped meanwhile.
    if (this.#logins.get(login.key) !== login) return
    this.#deleteHeader(login)
    login.header = { digest, username, name, context, login }
    this.#headers.set(digest, login.header)
  }

  /** Forgets one name in any case, or everything. */
  invalidate (username?: string): void {
    this.#invalidations.add(username)
    for (const login of this.#logins.values()) {
      if (covers(username, login.names)) this.#delete(login)
    }
    this.pacer.invalidate(username)
    if (username === undefined) {
      this.#refusals.clear()
      clearTimeout(this.#sweepTimer)
      this.#sweepTimer = undefined
    }
  }

  wasInvalidated (names: readonly string[], sinceVersion: number): boolean {
    return this.#invalidations.cover(names, sinceVersion)
  }

  #trustedAddressesFor ({ key, secret }: VerifiedLogin): TrustedAddresses | undefined {
    const isFast = secret?.format.slow === false
    if (isFast || !this.limits.pace) return undefined
    return this.#logins.get(key)?.trusted ?? this.pacer.resume(key)
  }

  #makeRoomFor (key: string): void {
    const replaced = this.#logins.get(key)
    if (replaced !== undefined) {
      this.#deleteHeader(replaced)
      this.#logins.delete(key)
    }
    const oldest = oldestOf(this.#logins)
    if (oldest !== undefined && this.#logins.size >= this.limits.max) {
      this.#delete(oldest)
    }
  }

  #delete (login: CachedLogin): void {
    this.#logins.delete(login.key)
    this.#deleteHeader(login)
    this.pacer.retire(login)
  }

  #deleteHeader ({ header }: CachedLogin): void {
    if (header?.digest === undefined) return
    // A request that waits for `findUser` may still hold this header.
    header.login = undefined
    // The same header may have logged in to another account since, as under another host.
    if (this.#headers.get(header.digest) === header) {
      this.#headers.delete(header.digest)
    }
  }

  /** A digest is far cheaper to crack than a hash, so it must leave an idle server's memory too. */
  #scheduleSweep (): void {
    if (this.#sweepTimer !== undefined) return
    const nextExpiry = Math.min(
      oldestOf(this.#logins)?.expires ?? Infinity,
      oldestOf(this.#refusals)?.expires ?? Infinity
    )
    if (nextExpiry === Infinity) return

    // At most a hundred sweeps in each `ttl`, and at least one, even if the clock is set back.
    const { ttl } = this.limits
    const timeLeft = nextExpiry - Date.now()
    const delay = Math.min(ttl, Math.max(ttl / 100, timeLeft))
    this.#sweepTimer = setTimeout(() => this.#sweep(), delay).unref()
  }

  #sweep (): void {
    for (const login of this.#logins.values()) {
      if (isFresh(login)) break
      this.#delete(login)
    }
    for (const [key, refusal] of this.#refusals) {
      if (isFresh(refusal)) break
      this.#refusals.delete(key)
    }
    this.#sweepTimer = undefined
    this.#scheduleSweep()
  }
}
