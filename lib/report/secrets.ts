// The secrets that a request carries. An error of the app's may quote them, and a log must not.
import type { Attempt } from '../core/attempt'
import { parseHeader } from '../http/header'
import type { Settings } from '../options/settings'
import { encodingsOf, toBase64 } from '../passwords/conceal'

/** What follows the scheme, without its padding. */
function tokenOf (header: unknown): string {
  const words = String(header ?? '').trim().split(/\s+/)
  const last = words.at(-1) ?? ''
  return last.replace(/=+$/, '')
}

/** A request's header and password, in all the forms that an error may quote them in. */
export function secretsOf ({ header, credentials }: Attempt, settings: Settings): string[] {
  const token = tokenOf(header)
  const login = credentials ?? parseHeader(header, settings)

  // A header that we cannot parse may hold a password all the same.
  if (typeof login === 'string') {
    const decoded = Buffer.from(token, 'base64').toString()
    const afterName = decoded.slice(decoded.indexOf(':') + 1)
    return [token, ...encodingsOf(afterName)]
  }

  const { username, password } = login
  // With no password, the name is an API key.
  const secret = password === '' ? username : password
  return [token, toBase64(`${username}:${password}`), ...encodingsOf(secret)]
}
