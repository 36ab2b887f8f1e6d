// The sources of users that a guard asks, their cache, and the check of a stored password.
import type { Attempt } from '../core/attempt'
import type { Reason } from '../core/errors'
import { isObject } from '../core/objects'
import { type Account, lookupName } from '../core/user'
import { MAX_HEADER_LENGTH } from '../http/header'
import { withDefaults } from '../options/check'
import { CacheSchema } from '../options/parts'
import type { Settings } from '../options/settings'
import { type CachedLogin, type KnownHeader, LoginCache } from '../passwords/cache'
import { keyedDigest } from '../passwords/keyed-digest'
import { matchesFast, type Secret } from '../passwords/secret'
import { CachedValidator } from './cached-validate'
import { type Found, UserFinder } from './find-user'
import type { UserList } from './list'
import { type HashResult, type Login, PacedHasher } from './paced-hasher'
import { Rehasher } from './rehash'
import type { SourceContext, StoredAccount } from './row'
import { Validator } from './validate'

export class UserSources {
  readonly cache: LoginCache
  readonly finder: UserFinder | undefined
  readonly rehasher: Rehasher | undefined
  readonly validator: Validator | CachedValidator | undefined
  readonly #hasher: PacedHasher
  /** False where no header could ever be in the cache, which saves each request a digest. */
  readonly #cachesHeaders: boolean

  constructor (
    private readonly settings: Settings,
    private readonly lists: UserList[],
    context: SourceContext
  ) {
    const { findUser, rehash, validate, timeout } = settings
    const cacheOptions = settings.cache === false ? { max: 0 } : settings.cache
    const limits = withDefaults(CacheSchema, cacheOptions)
    this.cache = new LoginCache(limits)
    this.#hasher = new PacedHasher(this.cache, context, (name) => this.lookupName(name))

    if (findUser !== undefined) {
      this.finder = new UserFinder(findUser, timeout, context)
      if (isObject(rehash)) this.rehasher = new Rehasher(rehash, this.finder, context)
    }
    if (validate !== undefined) {
      const validator = new Validator(validate, timeout, context)
      this.validator = limits.validate === false
        ? validator
        : new CachedValidator(validator, this.cache, limits.validate, settings)
    }

    const areAllPrepared = lists.every((list) => list.findPrepared !== undefined)
    const needsCache = !areAllPrepared || findUser !== undefined || limits.validate !== false
    this.#cachesHeaders = needsCache && limits.max > 0
  }

  /** Finds a header that has logged in, or that has a listed plain password, without parsing it. */
  findHeader (attempt: Attempt): KnownHeader | undefined {
    const { header } = attempt
    if (typeof header !== 'string' || header.length > MAX_HEADER_LENGTH) return undefined

    const prepared = this.lists[0]?.findPrepared?.(header)
    if (prepared !== undefined || !this.#cachesHeaders) return prepared

    attempt.headerDigest = keyedDigest(header)
    return this.cache.getHeader(attempt.headerDigest)
  }

  lookupName (username: string): string {
    return lookupName(username, this.settings.caseSensitiveUsernames)
  }

  /** Looks in `users`, and then in the password file. */
  findListed (name: string): StoredAccount | undefined {
    for (const list of this.lists) {
      const account = list.find(name)
      if (account !== undefined) return account
    }
    return undefined
  }

  /** Whether the name may be another account under another host. Only a callback can make it so. */
  hostMatters (name: string): boolean {
    const hasCallback = this.finder !== undefined || this.validator !== undefined
    return hasCallback && this.findListed(name) === undefined
  }

  /**
   * Checks the password against an account's stored secret. `found` is undefined for an unknown
   * name.
   */
  async verify (login: Login, found: StoredAccount | undefined): Promise<Account | Reason> {
    let account = found
    // There is another round only if the stored secret has changed during this one.
    while (true) {
      const result = await this.#checkPassword(login, account)
      if (account === undefined) return 'unknown-user'

      // While the hash waited for a worker, the account may have been changed or removed.
      const { version } = this.cache
      const listed = this.findListed(login.name)
      const current = listed ?? await this.#currentRow(login, account)
      if (current === undefined) return 'unknown-user'
      if (typeof current === 'string') return current

      login = { ...login, version }
      if (current.secret?.text === account.secret?.text) {
        return this.#conclude(login, current, result)
      }
      account = current
    }
  }

  /** For a refusal that took no hash. Its speed would tell which names have no slow hash. */
  async hashDecoy (login: Login): Promise<void> {
    const decoy = this.#decoy()
    if (decoy?.format.slow === true) await this.#hasher.check(login, decoy)
  }

  #checkPassword (login: Login, account?: StoredAccount): HashResult | Promise<HashResult> {
    // An unknown name is checked against a decoy, or the reply's timing would list our users.
    const secret = account?.secret ?? this.#decoy()
    if (secret === undefined) return { matches: false }
    if (secret.format.slow) return this.#hasher.check(login, secret, account)
    return { matches: matchesFast(login.sent.password, secret) }
  }

  #decoy (): Secret | undefined {
    const sources = [...this.lists, this.finder]
    const decoys = sources.flatMap((source) => source?.decoy ?? [])
    return decoys.find((decoy) => decoy.format.slow) ?? decoys[0]
  }

  /**
   * For a name that no list has now. Asks `findUser` if the account came from a list, or if the app
   * has invalidated it.
   */
  #currentRow (login: Login, account: StoredAccount): Found | Promise<Found> {
    const names = [login.name, account.user.username]
    const hasLeftList = account.isListed
    const mustAskAgain = hasLeftList || this.cache.wasInvalidated(names, login.version)
    return mustAskAgain ? this.finder?.find(login.name, login.attempt) : account
  }

  #conclude (login: Login, account: StoredAccount, result: HashResult): Account | Reason {
    const { name, attempt, sent } = login
    const { secret } = account
    if (!result.matches || secret === undefined) return 'wrong-password'
    if (!account.enabled) return 'disabled'

    // A fast format is cached only from a list: a row's plain password must not stay in memory.
    const { isListed } = account
    const cached = isListed && !secret.format.slow
      ? this.#cacheFast(login, account)
      : result.cached
    if (cached !== undefined) {
      const digest = cacheableDigestOf(login)
      this.cache.addHeader(cached, { digest, username: sent.username, name })
    }
    if (!isListed) this.rehasher?.afterLogin(name, account, attempt, () => sent)
    return account
  }

  /** Such an entry saves no hash. It is there so that the header need not be parsed again. */
  #cacheFast (login: Login, { user, secret }: StoredAccount): CachedLogin | undefined {
    const proof = cacheableDigestOf(login)
    if (proof === undefined) return undefined
    const names = [login.name, user.username]
    return this.cache.add({ key: login.name, names, proof, secret }, login.version)
  }
}

/** An API key is sent as the name. Its header is not cached, since a cached name may be logged. */
function cacheableDigestOf ({ sent, attempt }: Login): string | undefined {
  return sent.password === '' ? undefined : attempt.headerDigest
}
