// The sources of users that a guard asks, and where a password meets its hash, the decoy and the cache.
// The cache saves the hash, and must not let anyone guess faster than it.
import type { Attempt } from '../core/attempt'
import type { Reason } from '../core/errors'
import { isObject } from '../core/objects'
import { type Account, type Credentials, lookupName } from '../core/user'
import { clientOf, onLeaveOf } from '../http/client'
import { MAX_HEADER_LENGTH } from '../http/header'
import { withDefaults } from '../options/check'
import { CacheSchema } from '../options/parts'
import type { Settings } from '../options/settings'
import { type CachedLogin, isFresh, type KnownHeader, LoginCache } from '../passwords/cache'
import { keyedDigest, keyedDigestOf } from '../passwords/keyed-digest'
import type { Run } from '../passwords/pool'
import { isHashable, matchesFast, type Secret, spellingsOf } from '../passwords/secret'
import { CachedValidator } from './cached-validate'
import { UserFinder } from './find-user'
import type { UserList } from './list'
import { Rehasher } from './rehash'
import type { SourceContext, StoredAccount } from './row'
import { Validator } from './validate'

/** One login that takes the long way. */
export interface Login {
  sent: Credentials
  attempt: Attempt
  /** The name as the sources look it up. */
  name: string
  /** The cache's version when the user was looked up. */
  version: number
}

interface Outcome {
  matches: boolean
  /** Where the cache holds this login. */
  cached?: CachedLogin | undefined
}

export class UserSources {
  readonly cache: LoginCache
  readonly finder: UserFinder | undefined
  readonly rehasher: Rehasher | undefined
  readonly validator: Validator | CachedValidator | undefined
  readonly #cachesHeaders: boolean
  /** Equal logins share one hash. The first of them whose turn comes starts it. */
  readonly #sharedHashes = new Map<string, { logins: number, outcome?: Promise<Outcome> }>()

  constructor (
    private readonly settings: Settings, private readonly lists: UserList[], private readonly context: SourceContext
  ) {
    const { findUser, rehash, validate, timeout } = settings
    const limits = withDefaults(CacheSchema, settings.cache === false ? { max: 0 } : settings.cache)
    this.cache = new LoginCache(limits)
    this.finder = findUser && new UserFinder(findUser, timeout, context)
    this.rehasher = this.finder && isObject(rehash) ? new Rehasher(rehash, this.finder, context) : undefined

    const direct = validate && new Validator(validate, timeout, context)
    const keyOf = limits.validate
    this.validator = direct && keyOf !== false ? new CachedValidator(direct, this.cache, keyOf, settings) : direct

    const hasOthers = lists.some(({ findPrepared }) => findPrepared === undefined) || findUser !== undefined
    this.#cachesHeaders = limits.max > 0 && (hasOthers || keyOf !== false)
  }

  /** Knows a header that has logged in, or that carries a listed plain password, without decoding it. */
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

  findListed (name: string): StoredAccount | undefined {
    for (const list of this.lists) {
      const account = list.find(name)
      if (account !== undefined) return account
    }
    return undefined
  }

  /** Whether the same name may be another account under another host, which only a callback can make it. */
  hostMatters (name: string): boolean {
    return (this.finder ?? this.validator) !== undefined && this.findListed(name) === undefined
  }

  /** Checks the password against an account's stored secret. */
  async verify (login: Login, account: StoredAccount | undefined): Promise<Account | Reason> {
    const { cache } = this
    const { name, attempt, sent: { username, password } } = login
    // An unknown name pays for a hash too, or the reply's timing would list our users.
    const secret = account?.secret ?? this.#decoy
    const isSlow = secret?.format.slow === true
    const outcome: Outcome = isSlow
      ? await this.#hash(login, secret, account)
      : { matches: secret !== undefined && matchesFast(password, secret) }
    if (account === undefined) return 'unknown-user'

    // While the hash waited for its turn, the file may have changed, or the app may have invalidated the name.
    const { version } = cache
    const names = [name, account.user.username]
    const listed = this.findListed(name)
    const isOutdated = account.isShared || cache.wasInvalidated(names, login.version)
    const current = listed ?? (isOutdated ? await this.finder?.find(name, attempt) : account)
    if (typeof current !== 'object') return current ?? 'unknown-user'
    if (current.secret?.text !== account.secret?.text) return this.verify({ ...login, version }, current)

    if (!outcome.matches || current.secret === undefined) return 'wrong-password'
    if (!current.enabled) return 'disabled'

    // An API key is sent as the name, and must take the long way, which keeps it out of logs.
    const digest = password === '' ? undefined : attempt.headerDigest
    // A fast format is cached only for its header, and only from a list: a row's plain password must not stay.
    const cached = !isSlow && listed !== undefined && digest !== undefined
      ? cache.add({ slot: name, names, proof: digest, secret }, version)
      : outcome.cached
    if (cached !== undefined) cache.addHeader(cached, { digest, username, name })
    if (listed === undefined) this.rehasher?.afterLogin(name, current, attempt, () => login.sent)
    return current
  }

  /** For a refusal that took no hash. Beside users with slow hashes, its speed would tell which names have none. */
  async hashDecoy (login: Login): Promise<void> {
    const decoy = this.#decoy
    if (decoy?.format.slow === true) await this.#hash(login, decoy, undefined)
  }

  get #decoy (): Secret | undefined {
    const decoys = [...this.lists, this.finder].flatMap((source) => source?.decoy ?? [])
    return decoys.find(({ format }) => format.slow) ?? decoys[0]
  }

  async #hash (login: Login, secret: Secret, account: StoredAccount | undefined): Promise<Outcome> {
    const { cache } = this
    const { name, attempt, version, sent: { password } } = login
    const client = clientOf(attempt)
    this.context.proxyTrust.watch(attempt)
    if (!isHashable(password)) return { matches: false }

    // A disabled user's right password must never get faster than a wrong one, so it is kept as a refusal.
    const mayAdmit = account?.secret === secret && account.enabled
    // A database may match many spellings to one account. Names hold no line breaks, so the slot is unambiguous.
    const ownName = account === undefined ? name : this.lookupName(account.user.username)
    const slot = `${ownName}\n${secret.text}\n${mayAdmit}`
    const spellings = spellingsOf(password)
    const proofs = spellings.map((spelling) => keyedDigestOf(slot, spelling))
    // A refusal goes by the name as it was asked for. Otherwise it would be quick in other spellings of known names.
    const question = keyedDigestOf(name, slot, password)

    function askCache (): Outcome | undefined {
      const cached = cache.get(slot)
      const isKnown = cached !== undefined && isFresh(cached) && proofs.includes(cached.proof)
      return isKnown ? { matches: true, cached } : cache.getRefusal(question)
    }

    async function hash (run: Run): Promise<Outcome> {
      const proof = proofs[await run({ kind: 'verify', spellings, hash: secret.text })]
      const matches = proof !== undefined
      if (!matches || !mayAdmit) return cache.addRefusal(question, matches)
      return { matches, cached: cache.add({ slot, names: [name, ownName], proof, secret }, version) }
    }

    // An address that has logged in needs no turn, nor does a right password for a name that no one is guessing at.
    // A guesser gets one quick answer, and then waits like anyone.
    const cached = cache.get(slot)
    const mayAsk = cached !== undefined && cache.mayAsk(cached, client)
    const known = mayAsk || !cache.limits.pace ? askCache() : undefined
    known?.cached?.trusted?.set(client, true)
    // The wrong password that someone else keeps sending may be a secret too.
    if (known !== undefined && cached?.trusted?.has(client) !== false) return known
    const isGuess = mayAsk && !proofs.includes(cached.proof)
    if (isGuess) cache.noteGuess(cached, client)
    attempt.isDisproved ||= isGuess

    // All others ask the cache only when a worker is free for them, so each password that it lacks costs a whole hash.
    const shared = this.#sharedHashes.get(question) ?? { logins: 0 }
    if (shared.logins++ === 0) this.#sharedHashes.set(question, shared)
    try {
      const atTurn = (run: Run): Outcome | Promise<Outcome> => askCache() ?? (shared.outcome ??= hash(run))
      const outcome = await this.context.pool.inTurn(client, atTurn, onLeaveOf(attempt.request))
      outcome.cached?.trusted?.set(client, true)
      if (isGuess) cache.payForGuess(slot)
      return outcome
    } finally {
      const isOver = --shared.logins === 0 || shared.outcome !== undefined
      if (isOver && this.#sharedHashes.get(question) === shared) this.#sharedHashes.delete(question)
    }
  }
}
