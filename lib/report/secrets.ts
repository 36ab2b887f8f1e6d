// The secrets that a request carries. An error of the app's may quote them, and a log must not.
import { unescape } from 'node:querystring'
import type { Attempt } from '../core/attempt'
import { parseHeader } from '../http/header'
import type { Settings } from '../options/settings'
import { encodingsOf, toBase64 } from '../passwords/conceal'

/** A shorter value is a setting, such as `1` or `false`. Hiding it would garble the error. */
const MIN_COOKIE_LENGTH = 6

/** What follows the scheme, without its padding. */
function tokenOf (header: unknown): string {
  const words = String(header ?? '').trim().split(/\s+/)
  const last = words.at(-1) ?? ''
  return last.replace(/=+$/, '')
}

function loginSecretsOf ({ header, credentials }: Attempt, settings: Settings): string[] {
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

/** A cookie may admit as a password does, be it ours or the app's own session. */
function cookieSecretsOf ({ request }: Attempt): string[] {
  const values = new Set<string>()

  for (const pair of String(request.headers.cookie ?? '').split(';')) {
    const afterName = pair.slice(pair.indexOf('=') + 1).trim()
    const value = afterName.replace(/^"|"$/g, '')
    if (value.length < MIN_COOKIE_LENGTH) continue
    values.add(value)
    // Cookie parsers give the app the decoded value.
    values.add(unescape(value))
  }
  // Most encodings leave a value as it is, and a header may hold thousands of values.
  return [...new Set([...values].flatMap(encodingsOf))]
}

/** A request's header, password and cookies, in all the forms that an error may quote them in. */
export function secretsOf (attempt: Attempt, settings: Settings): string[] {
  return [...loginSecretsOf(attempt, settings), ...cookieSecretsOf(attempt)]
}
