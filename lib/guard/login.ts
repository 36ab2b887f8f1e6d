// Finds out who a request is from. There are two ways:
//
// - A full login decodes the header, asks lockout, looks the user up and verifies the password.
//   Only a full login can find a password wrong, and count it.
// - A repeat login recognizes a header that has logged in before, and skips all of that but the
//   look-up. In any doubt, such as a lock or a changed password, it hands over to a full login.
//   It can still end in 503, where a lockout store or `findUser` fails.
//
// With the `cookie` option, a valid cookie comes before both.
import { callApp } from '../core/app-callback'
import { Attempt, type LoginResult } from '../core/attempt'
import { CheckFailed, type Reason } from '../core/errors'
import type { Account, Credentials } from '../core/user'
import { clientOf } from '../http/client'
import { parseExtracted, parseHeader } from '../http/header'
import type { Lockout, ReleaseSlot } from '../lockout/lockout'
import type { Extract } from '../options/callbacks'
import { usesCookie } from '../options/cookie'
import type { Settings } from '../options/settings'
import { isFresh, type KnownHeader } from '../passwords/cache'
import { CachedValidator } from '../users/cached-validate'
import type { Found } from '../users/find-user'
import type { Login } from '../users/paced-hasher'
import type { StoredAccount } from '../users/row'
import type { UserSources } from '../users/sources'
import { LoginCookie } from './cookie'
import {
  type Checker, type EarlierLogin, findSameLogin, latestLoginOf, lockoutsFor, noteLogin
} from './earlier-logins'
import type { SharedState } from './shared-state'

/** Every login that succeeds ends here. */
function verified (attempt: Attempt, account: Account): 'verified' {
  attempt.account = account
  return 'verified'
}

/**
 * True where the client's IP address has logged in with this password. Other addresses get no quick
 * answer, or an attacker could test passwords without waiting for a hash. It is true for every
 * address where guesses are not paced: with `cache.pace` off, and for fast formats.
 */
function mayAnswerFromCache ({ login }: KnownHeader, attempt: Attempt): boolean {
  return login?.trusted?.has(clientOf(attempt)) ?? true
}

/** Whether the user is still enabled, and still has the hash that the header once matched. */
function stillMatches ({ login }: KnownHeader, account: Found): account is StoredAccount {
  if (login?.secret === undefined || typeof account !== 'object') return false
  return account.enabled && account.secret?.text === login.secret.text
}

export class LoginChecker implements Checker {
  readonly sources: UserSources
  readonly cookie: LoginCookie | undefined

  /** `lockouts` are the guard's own, and under `protect` also those of the route's hooks. */
  constructor (
    readonly settings: Settings,
    readonly lockouts: readonly Lockout[],
    private readonly shared: SharedState
  ) {
    this.sources = shared.sourcesFor(settings)
    if (usesCookie(settings)) {
      const secret = settings.sharedCookie.secret ?? shared.cookieSecret
      this.cookie = new LoginCookie(settings, this.sources, secret)
    }
  }

  /**
   * Gives `'verified'` and sets `attempt.account`, or gives the reason to refuse.
   * A repeat login that has nothing to wait for makes no promise.
   */
  check (attempt: Attempt): LoginResult | Promise<LoginResult> {
    if (this.cookie === undefined) return this.#checkPassword(attempt)
    return this.#checkCookieFirst(attempt, this.cookie)
  }

  /**
   * The name and password that were checked, which is none where the cookie has admitted the user.
   * A repeat login has decoded nothing, so this may decode the header.
   */
  credentialsOf ({ credentials, header, isByCookie }: Attempt): Credentials | undefined {
    if (credentials !== undefined) return credentials
    if (isByCookie || this.settings.extract !== undefined) return undefined
    const parsed = parseHeader(header, this.settings)
    return typeof parsed === 'string' ? undefined : parsed
  }

  /** No lock stops a cookie, since it is admitted whatever the header's password is. */
  async #checkCookieFirst (attempt: Attempt, cookie: LoginCookie): Promise<LoginResult> {
    const account = await cookie.findAccount(attempt)
    if (account === undefined) return this.#checkPassword(attempt)

    const { request } = attempt
    if (this.shared.heldGuesses.has(request)) await this.#dropHeldGuessIfRight(attempt)
    attempt.isByCookie = true
    noteLogin(this, attempt, 'verified', latestLoginOf(request))
    return verified(attempt, account)
  }

  /**
   * A guard with other users has refused the header's password, and will count it unless it is
   * right for ours. A cookie does not prove that, so the password is checked. That check is under
   * lockout like any other, or the cookie's holder would get free guesses.
   */
  async #dropHeldGuessIfRight ({ request, header, reply }: Attempt): Promise<void> {
    const byPassword = new Attempt(request, header, reply)
    try {
      const result = await this.#checkPassword(byPassword)
      if (result !== 'verified') return
      await this.shared.heldGuesses.settle(request, this.credentialsOf(byPassword))
    } catch (thrown) {
      // A full queue or a failing store leaves the guess to be counted. The cookie still admits.
      if (!(thrown instanceof CheckFailed)) throw thrown
    }
  }

  #checkPassword (attempt: Attempt): LoginResult | Promise<LoginResult> {
    const earlier = latestLoginOf(attempt.request)
    const result = this.#chooseLogin(attempt, earlier)
    noteLogin(this, attempt, result, earlier)
    return result
  }

  /** `earlier` is the login of another hook on the same request. */
  #chooseLogin (attempt: Attempt, earlier?: EarlierLogin): LoginResult | Promise<LoginResult> {
    const readsHeader = this.settings.extract === undefined
    const known = readsHeader ? this.sources.findHeader(attempt) : undefined
    if (this.lockouts.length > 0) this.shared.proxyTrust.watch(attempt)
    if (known === undefined) return this.#fullLogin(attempt, earlier)

    // Only a full login asks the lockouts that a cookie has skipped at an earlier hook.
    if (earlier !== undefined && lockoutsFor(this, earlier) !== this.lockouts) {
      return this.#fullLogin(attempt, earlier)
    }

    // Lockout comes before the cache, or the cache would answer guesses during a lock.
    const isSurelyClear = this.#isSurelyClear(attempt, known)
    const account = isSurelyClear ? this.#findInMemory(attempt, known) : undefined
    if (account !== undefined) return verified(attempt, account)

    // A full login can reuse the other hook's result, which saves asking a store or a database.
    if (earlier !== undefined) return this.#fullLogin(attempt, earlier)
    if (!isSurelyClear) return this.#repeatLoginAfterStores(attempt, known)
    return this.#repeatLoginByFindUser(attempt, known)
  }

  #isSurelyClear (attempt: Attempt, known: KnownHeader): boolean {
    for (const lockout of this.lockouts) {
      if (!lockout.isSurelyClear(attempt, known)) return false
    }
    return true
  }

  /** The repeat login of a listed user, or of one whose answer from `validate` is cached. */
  #findInMemory (attempt: Attempt, known: KnownHeader): Account | undefined {
    if (!mayAnswerFromCache(known, attempt)) return undefined

    const listed = this.sources.findListed(known.name)
    if (listed !== undefined) return stillMatches(known, listed) ? listed : undefined

    const { finder, validator } = this.sources
    const isCached = finder === undefined && validator instanceof CachedValidator
    return isCached ? validator.answerFor(known, attempt.request) : undefined
  }

  /** The repeat login where this process alone cannot rule out a lock, as with Redis. */
  async #repeatLoginAfterStores (attempt: Attempt, known: KnownHeader): Promise<LoginResult> {
    // From a new address, the right password must not take one more trip to the store than a wrong
    // one, or the delay would give it away.
    if (!mayAnswerFromCache(known, attempt)) return this.#fullLogin(attempt)

    const questions = this.lockouts.map((lockout) => lockout.isClearInStore(attempt, known))
    const answers = await Promise.all(questions)
    if (answers.includes(false)) return this.#fullLogin(attempt)

    const account = this.#findInMemory(attempt, known)
    if (account !== undefined) return verified(attempt, account)
    return this.#repeatLoginByFindUser(attempt, known)
  }

  /** The repeat login of a user in a database. It reads the row anew, but skips the hashing. */
  async #repeatLoginByFindUser (attempt: Attempt, known: KnownHeader): Promise<LoginResult> {
    const { finder, rehasher } = this.sources
    const { name } = known
    const isListed = this.sources.findListed(name) !== undefined
    if (finder === undefined || isListed) return this.#fullLogin(attempt)

    const row = finder.find(name, attempt, known.login?.secret)
    const account = await row
    // `invalidate` may have dropped the login meanwhile, and then the row may be out of date too.
    if (known.login === undefined) return this.#fullLogin(attempt)

    const mayUseCache = isFresh(known.login) && mayAnswerFromCache(known, attempt)
    if (!mayUseCache || !stillMatches(known, account)) {
      return this.#fullLogin(attempt, undefined, row)
    }
    rehasher?.afterLogin(name, account, attempt, () => this.credentialsOf(attempt))
    return verified(attempt, account)
  }

  /** `row` is the answer of `findUser`, where a repeat login has asked for it already. */
  async #fullLogin (
    attempt: Attempt,
    earlier?: EarlierLogin,
    row?: Promise<Found>
  ): Promise<LoginResult> {
    const { sources, settings } = this
    const { finder, validator } = sources

    // 1. Read the name and the password.
    const sent = settings.extract === undefined
      ? parseHeader(attempt.header, settings)
      : await this.#extract(settings.extract, attempt)
    if (typeof sent === 'string') return sent
    attempt.credentials = sent

    const sameLogin = findSameLogin(this, attempt, sent, earlier)
    if (sameLogin !== undefined) return this.#reuse(sameLogin, attempt)

    const name = sources.lookupName(sent.username)
    const login: Login = { sent, name, attempt, version: sources.cache.version }
    const slots: ReleaseSlot[] = []
    let result: Account | Reason = 'unavailable'
    try {
      // 2. Take a slot from each lockout. Under a lock there is none, and the password is never
      // looked at. Slots are limited, so that parallel guesses cannot outrun the count.
      for (const lockout of lockoutsFor(this, earlier)) {
        const slot = await lockout.enter(attempt, sent, sources.hostMatters(name))
        if (slot === 'locked') return 'locked'
        slots.push(slot)
        if (this.shared.pool.isClosed) return 'unavailable'
      }

      // 3. Look the user up. The first source that knows the name decides.
      let found: Found = sources.findListed(name)
      if (found === undefined && finder !== undefined) {
        found = await (row ?? finder.find(name, attempt))
      }

      // 4. Verify the password.
      let tookHash = false
      if (typeof found === 'string') {
        result = found
      } else if (found === undefined && validator !== undefined) {
        result = await validator.check(name, sent, attempt)
      } else {
        result = await sources.verify(login, found)
        // With no stored secret to check, `verify` has used the decoy itself.
        const secret = found?.secret
        tookHash = secret === undefined || secret.format.slow
      }
      if (typeof result !== 'string') return verified(attempt, result)

      // A quick refusal would reveal that this name has no slow hash, while others have one.
      // `'forbidden'` is the app's own 403, whose status sets it apart however long it takes.
      if (!tookHash && result !== 'forbidden') await sources.hashDecoy(login)
      return result
    } finally {
      // 5. Tell lockout the result: a wrong password is counted here, and may start a lock.
      // This runs for a client that has hung up too, or hanging up would make a guess free.
      if (slots.length > 0) await Promise.all(slots.map((release) => release(result)))
    }
  }

  /** Takes over the result of another hook, which has checked the same password. */
  async #reuse (earlier: EarlierLogin, attempt: Attempt): Promise<LoginResult> {
    const result = await earlier.result
    attempt.account = earlier.attempt.account
    attempt.lockedFor = earlier.attempt.lockedFor
    return result
  }

  #extract (extract: Extract, { request }: Attempt): Promise<Credentials | Reason> {
    const { settings, shared } = this
    return callApp(
      { name: 'extract', timeout: settings.timeout },
      () => extract.call(shared.instance, request),
      (answer) => parseExtracted(answer, settings)
    )
  }
}
