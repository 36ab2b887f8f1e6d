// Who a request is from. A shortcut admits a header that has logged in before, and `#logIn` decides all else.
import type { FastifyRequest } from 'fastify'
import { callApp } from '../core/app-callback'
import type { Attempt, Verdict } from '../core/attempt'
import type { Reason } from '../core/errors'
import { type Account, type Credentials, isSameLogin } from '../core/user'
import { clientOf } from '../http/client'
import { headerName, parseExtracted, parseHeader } from '../http/header'
import type { Lockout, ReleaseSlot } from '../lockout/lockout'
import type { Settings } from '../options/settings'
import { isFresh, type KnownHeader } from '../passwords/cache'
import { CachedValidator } from '../users/cached-validate'
import type { Found } from '../users/find-user'
import type { StoredAccount } from '../users/row'
import type { Login, UserSources } from '../users/sources'
import type { SharedState } from './shared-state'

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

function isTrusted ({ login }: KnownHeader, attempt: Attempt): boolean {
  return login?.trusted?.has(clientOf(attempt)) ?? true
}

/** Whether a known header has matched the hash that the account has now, and pacing lets the cache say so. */
function vouchesFor (known: KnownHeader, account: Found, attempt: Attempt): account is StoredAccount {
  const secret = known.login?.secret
  if (secret === undefined || typeof account !== 'object' || !account.enabled) return false
  return secret.text === account.secret?.text && isTrusted(known, attempt)
}

export class LoginChecker {
  readonly #sources: UserSources

  /** `lockouts` are the guard's own, and under `protect` also those of the route's hooks. */
  constructor (
    readonly settings: Settings, readonly lockouts: readonly Lockout[], private readonly shared: SharedState
  ) {
    this.#sources = shared.sourcesFor(settings)
  }

  /** Sets `attempt.account`, or resolves to the reason why not. It gives no promise where the shortcut has admitted. */
  check (attempt: Attempt): Promise<Verdict> | undefined {
    const request: NotedRequest = attempt.request
    const latest = request[LOGINS]
    const known = this.settings.extract === undefined ? this.#sources.findHeader(attempt) : undefined
    if (this.lockouts.length > 0) this.shared.proxyTrust.watch(attempt)

    let verdict: Promise<Verdict> | undefined
    const isQuiet = known !== undefined && this.lockouts.every((lockout) => lockout.isClear(attempt, known))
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
    const parsed = credentials ?? (this.settings.extract ? 'missing' : parseHeader(header, this.settings))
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
      attempt.account = isTrusted(known, attempt) ? validator.answerFor(known, attempt.request) : undefined
    }
    return attempt.account !== undefined
  }

  /** The same shortcut, once a lockout store elsewhere and `findUser` have answered. */
  async #admitKnownLater (attempt: Attempt, known: KnownHeader, isQuiet: boolean): Promise<Verdict> {
    const { finder, rehasher } = this.#sources
    const { name } = known
    if (!isQuiet) {
      // A stranger's right password must not take one trip to the store more than a wrong one.
      if (!isTrusted(known, attempt)) return this.#logIn(attempt)
      const answers = await Promise.all(this.lockouts.map((lockout) => lockout.isClearInStore(attempt, known)))
      if (answers.includes(false)) return this.#logIn(attempt)
      if (this.#admitsKnown(attempt, known)) return undefined
    }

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
    const { extract } = this.settings
    const sent = extract ? await this.#extract(extract, attempt) : parseHeader(attempt.header, this.settings)
    if (typeof sent === 'string') return sent
    attempt.credentials = sent

    const earlier = latest && this.#findEarlier(attempt, sent, latest)
    if (earlier !== undefined) {
      const verdict = await earlier.verdict
      attempt.account = earlier.attempt.account
      attempt.lockedFor = earlier.attempt.lockedFor
      return verdict
    }

    const { finder, validator, cache } = sources
    const name = sources.lookupName(sent.username)
    const login: Login = { sent, name, attempt, version: cache.version }
    const places: ReleaseSlot[] = []
    let result: Account | Reason = 'unavailable'
    try {
      // Lockout comes before the cache, or the cache would answer guesses during a lock.
      while (places.length < this.lockouts.length) {
        const place = await this.lockouts[places.length]?.enter(attempt, sent, sources.hostMatters(name))
        if (place === undefined) return 'locked'
        places.push(place)
        if (this.shared.pool.isClosed) return 'unavailable'
      }

      // The first source that knows the name decides.
      const found = sources.findListed(name) ?? (finder && await (row ?? finder.find(name, attempt)))
      let wasQuick = true
      if (typeof found === 'string') {
        result = found
      } else if (found === undefined && validator !== undefined) {
        result = await validator.check(name, sent, attempt)
      } else {
        result = await sources.verify(login, found)
        wasQuick = found?.secret?.format.slow === false
      }

      if (typeof result !== 'string') attempt.account = result
      else if (wasQuick && result !== 'forbidden') await sources.hashDecoy(login)
      return typeof result === 'string' ? result : undefined
    } finally {
      // This runs for a client that has hung up too, or that would make its guess free.
      if (places.length > 0) await Promise.all(places.map((leave) => leave(result)))
    }
  }

  #extract (extract: NonNullable<Settings['extract']>, { request }: Attempt): Promise<Credentials | Reason> {
    const { settings, shared: { instance } } = this
    const invoke = (): unknown => extract.call(instance, request)
    return callApp({ name: 'extract', timeout: settings.timeout }, invoke, (result) => parseExtracted(result, settings))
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
