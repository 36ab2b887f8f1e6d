// Several hooks may guard one request. Each notes its login on the request, so that the password is
// checked once, and so that a check that comes too late can be reported.
import type { FastifyRequest } from 'fastify'
import type { Attempt, LoginResult } from '../core/attempt'
import { type Credentials, isSameLogin } from '../core/user'
import type { Warnings } from '../core/warnings'
import { headerName } from '../http/header'
import type { Lockout } from '../lockout/lockout'
import type { Settings } from '../options/settings'
import type { UserSources } from '../users/sources'

/** The part of a guard that checks passwords. */
export interface Checker {
  readonly settings: Settings
  readonly sources: UserSources
  readonly lockouts: readonly Lockout[]
  credentialsOf: (attempt: Attempt) => Credentials | undefined
}

/** A password that a hook has checked on this request or is checking, or a cookie it admitted. */
export interface EarlierLogin {
  checker: Checker
  attempt: Attempt
  result: LoginResult | Promise<LoginResult>
  /** The login of the hook before that one. */
  previous: EarlierLogin | undefined
}

const LATEST_LOGIN = Symbol('fastify-basic-guard.logins')

type NotedRequest = FastifyRequest & { [LATEST_LOGIN]?: EarlierLogin }

/** Whether two guards take their credentials from the same place. */
export function readSameCredentials (a: Settings, b: Settings): boolean {
  return a.extract === b.extract && headerName(a) === headerName(b)
}

/** Whether `first` counts every wrong password that `second` would. */
function coversLockouts (first: Checker, second: Checker): boolean {
  return second.lockouts.every((wanted) => {
    return first.lockouts.some((lockout) => lockout.covers(wanted))
  })
}

/** Of two lockouts that count the same guesses, the stricter one stays. */
export function withLockout (lockouts: readonly Lockout[], added: Lockout): readonly Lockout[] {
  if (lockouts.some((lockout) => lockout.covers(added))) return lockouts
  const others = lockouts.filter((lockout) => !added.covers(lockout))
  return [...others, added]
}

/**
 * The lockouts that a password must pass: the checker's own, and those that a cookie has skipped at
 * an earlier hook. Otherwise the cookie's holder could test passwords here during their lock.
 */
export function lockoutsFor (
  checker: Checker,
  latest: EarlierLogin | undefined
): readonly Lockout[] {
  let { lockouts } = checker
  for (let login = latest; login; login = login.previous) {
    const other = login.checker
    if (login.attempt.isByCookie && readSameCredentials(other.settings, checker.settings)) {
      lockouts = other.lockouts.reduce(withLockout, lockouts)
    }
  }
  return lockouts
}

export function latestLoginOf (request: NotedRequest): EarlierLogin | undefined {
  return request[LATEST_LOGIN]
}

export function noteLogin (
  checker: Checker,
  attempt: Attempt,
  result: EarlierLogin['result'],
  latest: EarlierLogin | undefined
): void {
  // `authenticate` is no hook, and later hooks must not rely on it.
  if (attempt.reply === undefined) return
  // A guard that is asked again replaces its own entry, or a long-lived request would collect them.
  const previous = latest?.checker === checker ? latest.previous : latest
  const request: NotedRequest = attempt.request
  request[LATEST_LOGIN] = { checker, attempt, result, previous }
}

/** Finds a hook that has checked the same password against the same users, under our lockouts. */
export function findSameLogin (
  checker: Checker,
  { reply }: Attempt,
  sent: Credentials,
  latest: EarlierLogin | undefined
): EarlierLogin | undefined {
  // `authenticate` has no reply, and always checks anew.
  if (latest === undefined || reply === undefined) return undefined
  // A request whose reply has begun may be a stream or a socket that has outlived its user.
  if (reply.sent || reply.raw.headersSent) return undefined

  for (let login: EarlierLogin | undefined = latest; login; login = login.previous) {
    const other = login.checker
    const isEquivalent = other.sources === checker.sources && coversLockouts(other, checker)
    if (isEquivalent && isSameLogin(other.credentialsOf(login.attempt), sent)) return login
  }
  return undefined
}

/**
 * `requireHttps` and `lockout` come too late once another guard has asked for the password and
 * checked it. `protect` takes them over from the hooks that it can see. This finds the other cases.
 */
export function warnIfTooLate (
  checker: Checker,
  request: FastifyRequest,
  warnings: Warnings
): void {
  const earlier = latestLoginOf(request)
  if (earlier?.attempt.account === undefined || earlier.attempt.isByCookie) return
  const first = earlier.checker
  if (!readSameCredentials(first.settings, checker.settings)) return

  const lacksHttps = checker.settings.requireHttps && !first.settings.requireHttps
  if (!lacksHttps && coversLockouts(first, checker)) return

  const option = lacksHttps ? 'requireHttps' : 'lockout'
  const route = request.routeOptions.url ?? 'the 404 handler'
  const message = `On ${route}, a guard without this ${option} checks the password before ` +
    `the guard with it, so it has no effect there. Give ${option} to the first guard.`
  warnings.once('CHECKED_TOO_LATE', message)
}
