// Who a request is from. A shortcut admits a header that has logged in before, and `#logIn` decides all else.
import type { FastifyRequest } from 'fastify'
import { AppCallback, type ThrownRefusal } from '../core/app-callback'
import type { Attempt, Verdict } from '../core/attempt'
import { isInvalidCredentials, type Reason } from '../core/errors'
import { type Account, type Credentials, isSameLogin } from '../core/user'
import { clientOf } from '../http/address'
import { onLeaveOf } from '../http/connection'
import { headerName, type Parsed, parseExtracted, parseHeader } from '../http/header'
import { areQuiet, areQuietElsewhere, enterAll, leaveAll, type Lockout, type LoginOutcome } from '../lockout/lockout'
import type { Settings } from '../options/settings'
import { isFresh, type KnownHeader } from '../passwords/cache'
import { matchesFast, type Secret } from '../passwords/secret'
import type { Outcome } from '../passwords/verifier'
import { CachedValidator } from '../users/cached-validate'
import type { Found } from '../users/find-user'
import type { StoredAccount } from '../users/row'
import type { UserSources } from '../users/sources'
import type { SharedState } from './shared-state'

/** One login that takes the long way. */
interface Login {
  sent: Credentials
  attempt: Attempt
  /** The name as the sources look it up. */
  name: string
  /** The cache's version when the user was looked up. */
  version: number
}

/** A password that a hook has checked on this request, or is checking. */
interface EarlierLogin {
  checker: LoginChecker
  attempt: Attempt
  verdict: Promise<Verdict> | undefined
  before: EarlierLogin | undefined
}

const LOGINS = Symbol('fastify-basic-guard.logins')

type NotedRequest = FastifyRequest & { [LOGINS]?: EarlierLogin }

/** Whether two guards take their credentials from the same place. */
export function readAlike (a: Settings, b: Settings): boolean {
  return a.extract === b.extract && headerName(a) === headerName(b)
}

/** Whether a known header has matched the hash that the account has now, and pacing lets the cache say so. */
function vouchesFor ({ login }: KnownHeader, account: Found, attempt: Attempt): account is StoredAccount {
  if (login?.secret === undefined || typeof account !== 'object' || !account.enabled) return false
  return login.secret.text === account.secret?.text && (login.trusted?.has(clientOf(attempt)) ?? true)
}

function outcomeForLockout (result: Account | Reason, { isDisproved }: Attempt): LoginOutcome {
  if (typeof result !== 'string') return 'right'
  return isDisproved || result === 'forbidden' || isInvalidCredentials(result) ? 'wrong' : 'open'
}

async function takeVerdict (earlier: EarlierLogin, attempt: Attempt): Promise<Verdict> {
  const verdict = await earlier.verdict
  attempt.account = earlier.attempt.account
  attempt.lockedFor = earlier.attempt.lockedFor
  return verdict
}

export class LoginChecker {
  readonly #sources: UserSources
  readonly #extract: ((attempt: Attempt) => Promise<Parsed | ThrownRefusal>) | undefined

  /** `lockouts` are the guard's own, and under `protect` also those of the route's hooks. */
  constructor (
    readonly settings: Settings, readonly lockouts: readonly Lockout[], private readonly shared: SharedState
  ) {
    const { extract, timeout } = settings
    const callback = new AppCallback({ name: 'extract', timeout })
    this.#sources = shared.sourcesFor(settings)
    this.#extract = extract && (({ request }) =>
      callback.call(() => extract.call(shared.instance, request), (result) => parseExtracted(result, settings)))
  }

  /** Sets `attempt.account`, or resolves to the reason why not. It gives no promise where the shortcut has admitted. */
  check (attempt: Attempt): Promise<Verdict> | undefined {
    const request: NotedRequest = attempt.request
    const latest = request[LOGINS]
    const known = this.#extract === undefined ? this.#sources.findHeader(attempt) : undefined
    if (this.lockouts.length > 0) this.shared.proxyTrust.watch(attempt)

    let verdict: Promise<Verdict> | undefined
    const isQuiet = known !== undefined && areQuiet(this.lockouts, attempt, known.username)
    if (!isQuiet || !this.#admitsKnown(attempt, known)) {
      const mayBeAdmittedLater = known !== undefined && latest === undefined
      verdict = mayBeAdmittedLater ? this.#admitKnownLater(attempt, known, isQuiet) : this.#logIn(attempt, latest)
    }

    // A guard that is asked again takes its own place, so that the chain stays short on a long-lived request.
    const before = latest?.checker === this ? latest.before : latest
    if (attempt.reply !== undefined) request[LOGINS] = { checker: this, attempt, verdict, before }
    return verdict
  }

  /** What the client sent, for the rare use that needs it after the shortcut. */
  credentialsOf ({ credentials, header }: Attempt): Credentials | undefined {
    const parsed = credentials ?? (this.#extract === undefined ? parseHeader(header, this.settings) : 'missing')
    return typeof parsed === 'string' ? undefined : parsed
  }

  /**
   * `requireHttps` and `lockout` come too late once another guard has asked for the password and checked it. `protect`
   * takes them over from the hooks that it can see. This finds the cases that are left.
   */
  warnIfTooLate (request: NotedRequest): void {
    const earlier = request[LOGINS]
    if (earlier?.attempt.account === undefined || !readAlike(earlier.checker.settings, this.settings)) return
    const lacksHttps = this.settings.requireHttps && !earlier.checker.settings.requireHttps
    if (!lacksHttps && earlier.checker.#countsAllOf(this)) return
    const option = lacksHttps ? 'requireHttps' : 'lockout'
    const route = request.routeOptions.url ?? 'the 404 handler'
    this.shared.warnings.once('CHECKED_TOO_LATE', `On ${route}, a guard without this ${option} ` +
      `checks the password before the guard with it, so it has no effect there. Give ${option} to the first guard.`)
  }

  /** The shortcut. It admits or falls through, and never refuses. */
  #admitsKnown (attempt: Attempt, known: KnownHeader): boolean {
    const { finder, validator } = this.#sources
    const listed = this.#sources.findListed(known.name)
    if (vouchesFor(known, listed, attempt)) {
      attempt.account = listed
    } else if (listed === undefined && finder === undefined && validator instanceof CachedValidator) {
      attempt.account = validator.answerFor(known, attempt)
    }
    return attempt.account !== undefined
  }

  /** The same shortcut, once a lockout store elsewhere and `findUser` have answered. */
  async #admitKnownLater (attempt: Attempt, known: KnownHeader, isQuiet: boolean): Promise<Verdict> {
    const { finder, rehasher } = this.#sources
    const { username, name } = known
    if (!isQuiet && !await areQuietElsewhere(this.lockouts, attempt, username)) return this.#logIn(attempt)

    const listed = this.#sources.findListed(name)
    const row = listed === undefined ? finder?.find(name, attempt, known.login?.secret) : undefined
    const account = row === undefined ? listed : await row
    // `invalidate` may have dropped the login meanwhile, and then the row may be out of date too.
    if (known.login === undefined) return this.#logIn(attempt)
    if (!isFresh(known.login) || !vouchesFor(known, account, attempt)) return this.#logIn(attempt, undefined, row)
    attempt.account = account
    if (row !== undefined) rehasher?.afterLogin(name, account, attempt, () => this.credentialsOf(attempt))
    return undefined
  }

  /** `row` is the answer of `findUser`, where the shortcut has asked for it. */
  async #logIn (attempt: Attempt, latest?: EarlierLogin, row?: Promise<Found>): Promise<Verdict> {
    const sources = this.#sources
    const sent = this.#extract === undefined ? parseHeader(attempt.header, this.settings) : await this.#extract(attempt)
    if (typeof sent === 'string') return sent
    attempt.credentials = sent

    const earlier = latest && this.#findEarlier(attempt, sent, latest)
    if (earlier !== undefined) return takeVerdict(earlier, attempt)

    const name = sources.lookupName(sent.username)
    const login: Login = { sent, name, attempt, version: sources.cache.version }

    // Lockout comes before the cache, or the cache would answer guesses during a lock.
    const { lockouts } = this
    const places = lockouts.length > 0 ? await enterAll(lockouts, attempt, sent, sources.hostMatters(name)) : undefined
    if (places === 'locked') return places

    let result: Account | Reason = 'unavailable'
    try {
      // The first source that knows the name decides.
      const { finder, validator } = sources
      const found = sources.findListed(name) ?? (finder && await (row ?? finder.find(name, attempt)))
      let wasQuick = true
      if (typeof found === 'string') {
        result = found
      } else if (found === undefined && validator !== undefined) {
        result = await validator.check(name, sent, attempt)
      } else {
        result = await this.#verify(login, found)
        wasQuick = found?.secret?.format.slow === false
      }

      if (typeof result !== 'string') {
        attempt.account = result
        return undefined
      }
      // Beside users with slow hashes, a quick refusal would tell which names have none.
      const { decoy } = sources
      if (wasQuick && result !== 'forbidden' && decoy?.format.slow === true) await this.#hash(login, decoy)
      return result
    } finally {
      if (places !== undefined) await leaveAll(places, outcomeForLockout(result, attempt))
    }
  }

  /** Checks the password against an account's stored secret. */
  async #verify (login: Login, account: StoredAccount | undefined): Promise<Account | Reason> {
    const sources = this.#sources
    const { cache, finder, rehasher } = sources
    const { name, attempt, sent: { username, password } } = login
    // An unknown name pays for a hash too, or the reply's timing would list our users.
    const secret = account?.secret ?? sources.decoy
    const isSlow = secret?.format.slow === true
    const outcome: Outcome = isSlow
      ? await this.#hash(login, secret, account)
      : { matches: secret !== undefined && matchesFast(password, secret) }
    if (account === undefined) return 'unknown-user'

    // While the hash waited for its turn, the file may have changed, or the app may have invalidated the name.
    const { version } = cache
    const names = [name, account.user.username]
    const listed = sources.findListed(name)
    const isOutdated = account.isShared || cache.wasInvalidated(names, login.version)
    const current = listed ?? (isOutdated ? await finder?.find(name, attempt) : account)
    if (typeof current !== 'object') return current ?? 'unknown-user'
    if (current.secret?.text !== account.secret?.text) return this.#verify({ ...login, version }, current)

    if (!outcome.matches || current.secret === undefined) return 'wrong-password'
    if (!current.enabled) return 'disabled'

    // A fast format is cached only for its header, and only from a list: a row's plain password must not stay.
    // An API key is sent as the name, and must take the long way, which keeps it out of logs.
    const digest = password === '' ? undefined : attempt.headerDigest
    const cached = !isSlow && listed !== undefined && digest !== undefined
      ? cache.add({ slot: name, names, proof: digest, secret, account: undefined }, version)
      : outcome.login
    if (cached !== undefined) cache.addHeader(cached, { digest, username, name, context: undefined })
    if (listed === undefined) rehasher?.afterLogin(name, current, attempt, () => login.sent)
    return current
  }

  /** With no account, or one with no hash of its own, `secret` is the decoy. */
  #hash ({ name, sent, version, attempt }: Login, secret: Secret, account?: StoredAccount): Promise<Outcome> {
    // Turns at a worker go by the client's address.
    this.shared.proxyTrust.watch(attempt)
    return this.#sources.verifier.verify({
      names: [name, account === undefined ? name : this.#sources.lookupName(account.user.username)],
      password: sent.password,
      secret,
      mayAdmit: account?.secret === secret && account.enabled,
      version,
      client: clientOf(attempt),
      onLeave: onLeaveOf(attempt.request),
      onDisproved: () => { attempt.isDisproved = true }
    })
  }

  /** A second hook on a request takes the first one's verdict. `authenticate` always asks anew. */
  #findEarlier ({ reply }: Attempt, sent: Credentials, latest: EarlierLogin): EarlierLogin | undefined {
    // A request whose reply has begun may be a stream or a socket that has outlived its user.
    if (reply === undefined || reply.sent || reply.raw.headersSent) return undefined
    for (let earlier: EarlierLogin | undefined = latest; earlier !== undefined; earlier = earlier.before) {
      const { checker, attempt } = earlier
      const isAlike = checker.#sources === this.#sources && checker.#countsAllOf(this)
      if (isAlike && isSameLogin(checker.credentialsOf(attempt), sent)) return earlier
    }
    return undefined
  }

  #countsAllOf (other: LoginChecker): boolean {
    return other.lockouts.every((wanted) => this.lockouts.some((lockout) => lockout.covers(wanted)))
  }
}
