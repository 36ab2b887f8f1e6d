// Checks a password against a slow hash, with the cache in front. `passwords/pacer.ts` says who may
// ask the cache on arrival. Everyone else asks it when a worker is free for them, so that each
// password that the cache lacks costs a whole hash.
import type { Attempt } from '../core/attempt'
import type { Credentials } from '../core/user'
import { clientOf, onLeaveOf } from '../http/client'
import { type CachedLogin, isFresh, type LoginCache } from '../passwords/cache'
import { keyedDigestOf } from '../passwords/keyed-digest'
import type { Candidate } from '../passwords/pacer'
import type { Run } from '../passwords/pool'
import { isHashable, type Secret, spellingsOf } from '../passwords/secret'
import type { SourceContext, StoredAccount } from './row'

/** One login whose header was not in the cache. */
export interface Login {
  sent: Credentials
  attempt: Attempt
  /** The name as the sources look it up. */
  name: string
  /** The cache's version when the user was looked up. */
  version: number
}

export interface HashResult {
  matches: boolean
  /** The cache's entry for this login. */
  cached?: CachedLogin | undefined
}

/** One password against one hash, and the keys by which the cache knows them. */
interface Check extends Candidate {
  login: Login
  secret: Secret
  /** False for a decoy, and for a disabled user, whose right password must act like a wrong one. */
  mayAdmit: boolean
  names: string[]
  spellings: string[]
  accountKey: string
  refusalKey: string
}

/** The hash that equal logins share. The first of them whose turn comes starts it. */
interface SharedHash {
  logins: number
  result?: Promise<HashResult>
}

export class PacedHasher {
  readonly #sharedHashes = new Map<string, SharedHash>()

  constructor (
    private readonly cache: LoginCache,
    private readonly context: SourceContext,
    private readonly lookupName: (username: string) => string
  ) {}

  /** `secret` is the account's own, or else a decoy. */
  async check (login: Login, secret: Secret, account?: StoredAccount): Promise<HashResult> {
    this.context.proxyTrust.watch(login.attempt)
    if (!isHashable(login.sent.password)) return { matches: false }

    const { pacer } = this.cache
    const check = this.#describe(login, secret, account)
    const cached = this.cache.get(check.accountKey)

    const refusal = this.#quickRefusal(check, cached)
    if (refusal !== undefined) return refusal

    const comparison = pacer.compare(check, cached)
    if (comparison === 'right' && cached !== undefined && isFresh(cached)) {
      pacer.trust(check.client, cached)
      return { matches: true, cached }
    }

    const result = await this.#hashInTurn(check, cached)
    pacer.trust(check.client, result.cached)
    if (comparison === 'wrong') pacer.noteRealCheck(check.accountKey)
    return result
  }

  #describe (login: Login, secret: Secret, account: StoredAccount | undefined): Check {
    const { name, attempt } = login
    const { password } = login.sent
    const mayAdmit = account?.secret === secret && account.enabled
    const spellings = spellingsOf(password)

    // A database may match many spellings of a name to one account.
    const ownName = account === undefined ? name : this.lookupName(account.user.username)
    // A name holds no line break, so the key is unambiguous.
    const accountKey = `${ownName}\n${secret.text}\n${mayAdmit}`

    return {
      login,
      attempt,
      client: clientOf(attempt),
      secret,
      mayAdmit,
      names: [name, ownName],
      spellings,
      proof: keyedDigestOf(accountKey, password),
      proofs: spellings.map((spelling) => keyedDigestOf(accountKey, spelling)),
      isEmpty: password === '',
      accountKey,
      // By the name as it was asked for. A quick refusal in another spelling would reveal a user.
      refusalKey: keyedDigestOf(name, accountKey, password)
    }
  }

  /**
   * Spares a trusted address that keeps sending an old password. To any other, a quick refusal
   * would reveal that someone else has tried this password.
   */
  #quickRefusal (check: Check, cached: CachedLogin | undefined): HashResult | undefined {
    const isTrusted = cached?.trusted?.has(check.client) === true
    if (this.cache.limits.pace && !isTrusted) return undefined

    const refusal = this.cache.getRefusal(check.refusalKey)
    if (refusal !== undefined) cached?.trusted?.noteWrong(check)
    return refusal
  }

  /** A trusted address goes first in the pool's queue. A new wrong password ends that privilege. */
  async #hashInTurn (check: Check, cached: CachedLogin | undefined): Promise<HashResult> {
    const trusted = cached?.trusted ?? this.cache.pacer.trustedAfterExpiry(check.accountKey)

    if (check.isEmpty && trusted?.has(check.client) === true) {
      // pip sends the real password only after a 401 for the empty one. That is hashed like any
      // other, or its speed would reveal the name. Each spelling of a name costs a hash, so only
      // the account's own goes first.
      const [name, ownName] = check.names
      return this.#waitForWorker(check, { hasPriority: name === ownName })
    }

    const hasPriority = trusted?.claimPriority(check) === true
    if (!hasPriority) return this.#waitForWorker(check, { hasPriority })
    try {
      const result = await this.#waitForWorker(check, { hasPriority })
      if (!result.matches) trusted.revoke(check)
      return result
    } finally {
      trusted.releasePriority(check.client)
    }
  }

  async #waitForWorker (
    check: Check,
    { hasPriority }: { hasPriority: boolean }
  ): Promise<HashResult> {
    const { client, attempt, refusalKey } = check
    const waiter = { client, hasPriority, onLeave: onLeaveOf(attempt.request) }
    const shared = this.#joinSharedHash(refusalKey)
    try {
      return await this.context.pool.inTurn(waiter, (run) => {
        const known = this.#askCache(check)
        if (known !== undefined) return known
        shared.result ??= this.#hash(check, run)
        return shared.result
      })
    } finally {
      this.#leaveSharedHash(refusalKey, shared)
    }
  }

  #askCache ({ accountKey, proofs, refusalKey }: Check): HashResult | undefined {
    const cached = this.cache.get(accountKey)
    if (cached !== undefined && isFresh(cached) && proofs.includes(cached.proof)) {
      return { matches: true, cached }
    }
    return this.cache.getRefusal(refusalKey)
  }

  async #hash (check: Check, run: Run): Promise<HashResult> {
    const { secret, spellings, names } = check
    const matchedSpelling = await run({ kind: 'verify', spellings, hash: secret.text })
    const proof = check.proofs[matchedSpelling]

    const matches = proof !== undefined
    if (!matches || !check.mayAdmit) {
      return this.cache.addRefusal(check.refusalKey, matches)
    }
    const verified = { key: check.accountKey, names, proof, secret }
    const cached = this.cache.add(verified, check.login.version)
    return { matches, cached }
  }

  #joinSharedHash (key: string): SharedHash {
    const shared = this.#sharedHashes.get(key) ?? { logins: 0 }
    shared.logins++
    this.#sharedHashes.set(key, shared)
    return shared
  }

  /** Later logins must not join a hash that has started, or it would act as a cache with no end. */
  #leaveSharedHash (key: string, shared: SharedHash): void {
    shared.logins--
    const isOver = shared.logins === 0 || shared.result !== undefined
    if (isOver && this.#sharedHashes.get(key) === shared) {
      this.#sharedHashes.delete(key)
    }
  }
}
