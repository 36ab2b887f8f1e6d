// The sources of users that a guard asks, and their cache. Guards with the same sources share one of these.
import type { Attempt } from '../core/attempt'
import { isObject } from '../core/objects'
import { lookupName } from '../core/user'
import { MAX_HEADER_LENGTH } from '../http/header'
import { withDefaults } from '../options/check'
import { CacheSchema } from '../options/parts'
import type { Settings } from '../options/settings'
import { type KnownHeader, LoginCache } from '../passwords/cache'
import { keyedDigest } from '../passwords/keyed-digest'
import type { Secret } from '../passwords/secret'
import { Verifier } from '../passwords/verifier'
import { CachedValidator } from './cached-validate'
import { UserFinder } from './find-user'
import type { UserList } from './list'
import type { FindHeader } from './prepared-headers'
import { Rehasher } from './rehash'
import type { SourceContext, StoredAccount } from './row'
import { Validator } from './validate'

export class UserSources {
  readonly cache: LoginCache
  readonly verifier: Verifier
  readonly finder: UserFinder | undefined
  readonly rehasher: Rehasher | undefined
  readonly validator: Validator | CachedValidator | undefined
  readonly #findPrepared: FindHeader | undefined
  readonly #cachesHeaders: boolean

  constructor (private readonly settings: Settings, private readonly lists: UserList[], context: SourceContext) {
    const { findUser, rehash, validate, timeout } = settings
    const { instance, pool, warnings } = context
    const limits = withDefaults(CacheSchema, settings.cache === false ? { max: 0 } : settings.cache)
    this.cache = new LoginCache(limits)
    this.verifier = new Verifier(pool, this.cache)
    this.finder = findUser && new UserFinder(findUser, timeout, instance, warnings)
    this.rehasher = this.finder && isObject(rehash) ? new Rehasher(rehash, this.finder, context) : undefined

    const direct = validate && new Validator(validate, timeout, instance, warnings)
    const keyOf = limits.validate
    this.validator = direct && keyOf !== false ? new CachedValidator(direct, this.cache, keyOf, settings) : direct

    this.#findPrepared = lists[0]?.findPrepared
    const hasOthers = lists.some(({ findPrepared }) => findPrepared === undefined) || findUser !== undefined
    this.#cachesHeaders = limits.max > 0 && (hasOthers || keyOf !== false)
  }

  /** Knows a header that has logged in, or that carries a listed plain password, without decoding it. */
  findHeader (attempt: Attempt): KnownHeader | undefined {
    const { header } = attempt
    if (typeof header !== 'string' || header.length > MAX_HEADER_LENGTH) return undefined
    const prepared = this.#findPrepared?.(header)
    if (prepared !== undefined || !this.#cachesHeaders) return prepared
    attempt.headerDigest = keyedDigest(header)
    return this.cache.getHeader(attempt.headerDigest)
  }

  lookupName (username: string): string {
    return lookupName(username, this.settings.caseSensitiveUsernames)
  }

  findListed (name: string): StoredAccount | undefined {
    for (const list of this.lists) {
      const account = list.find(name)
      if (account !== undefined) return account
    }
    return undefined
  }

  /** What a name with no hash of its own pays for: the first slow kind, else the first fast one. */
  get decoy (): Secret | undefined {
    const decoys = [...this.lists, this.finder].flatMap((source) => source?.decoy ?? [])
    return decoys.find(({ format }) => format.slow) ?? decoys[0]
  }

  /** Whether the same name may be another account under another host, which only a callback can make it. */
  hostMatters (name: string): boolean {
    return (this.finder ?? this.validator) !== undefined && this.findListed(name) === undefined
  }
}
