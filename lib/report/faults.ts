// Logs why a check could not be made. The app's own errors end up in these lines, and may quote what they were given.
import type { Attempt } from '../core/attempt'
import { CheckFailed, type Reason } from '../core/errors'
import type { Warnings } from '../core/warnings'
import { parseHeader } from '../http/header'
import type { Settings } from '../options/settings'
import { encodingsOf, safeCause, toBase64 } from '../passwords/conceal'

/** A request's header and password, in all the forms that an error may quote them in. */
function secretsOf ({ header, credentials }: Attempt, settings: Settings): string[] {
  const login = credentials ?? parseHeader(header, settings)
  const token = String(header ?? '').trim().split(/\s+/).at(-1)?.replace(/=+$/, '') ?? ''
  if (typeof login === 'string') {
    const decoded = Buffer.from(token, 'base64').toString()
    return [token, ...encodingsOf(decoded.slice(decoded.indexOf(':') + 1))]
  }
  const { username, password } = login
  // With no password, the name is an API key.
  return [token, toBase64(`${username}:${password}`), ...encodingsOf(password || username)]
}

/** Logs what a check threw, and gives the reason to refuse with. */
export function logFault (attempt: Attempt, thrown: unknown, settings: Settings, warnings: Warnings): Reason {
  const { reason, message, cause } = thrown instanceof CheckFailed
    ? thrown
    : new CheckFailed('unavailable', 'A login could not be checked, so the request was refused.', thrown)
  if (message === '') return reason
  const err = cause === undefined ? undefined : safeCause(cause, secretsOf(attempt, settings))
  attempt.request.log.error(err === undefined ? {} : { err }, message)
  warnings.unlessLogged('CHECK_FAILED', message, err)
  return reason
}
