// Reads and writes the Authorization header (RFC 7617 section 2), and checks what `extract` returns
// in its place.
import { badResult } from '../core/app-callback'
import { errorCodes } from '../core/errors'
import { isObject } from '../core/objects'
import { detach, guessEncoding, hasControl, isPrintableAscii } from '../core/text'
import type { Credentials } from '../core/user'
import type { Settings } from '../options/settings'

export const MAX_HEADER_LENGTH = 8192

export type Parsed = Credentials | 'missing' | 'malformed'

type HeaderSettings = Partial<Pick<Settings, 'header' | 'proxyMode'>>

// The scheme is case-insensitive (RFC 9110 section 11.1).
const SCHEME = /^[ \t]*basic(?![^ \t])/i
const SCHEME_AND_BASE64 = /^[ \t]*basic[ \t]+([a-z0-9+/]+)(={0,2})[ \t]*$/i

/** The name of the request header that carries the credentials. */
export function headerName ({ header, proxyMode }: HeaderSettings): string {
  if (typeof header === 'string') return header.toLowerCase()
  return proxyMode === true ? 'proxy-authorization' : 'authorization'
}

/** The bytes of the base64 after the scheme, one to a character. Padding may be left out. */
function bytesOf (value: string): string | undefined {
  const match = SCHEME_AND_BASE64.exec(value)
  if (match === null) return undefined

  // Digits come in groups of four, and the last group has at least two (RFC 4648 section 4).
  const [, digits = '', padding = ''] = match
  const missing = (4 - digits.length % 4) % 4
  if (missing === 3 || padding.length > missing) return undefined
  return atob(digits)
}

/** Returns undefined for a control character, and for bytes that `encoding` does not allow. */
function decode (latin1: string, encoding: Settings['encoding']): string | undefined {
  if (isPrintableAscii(latin1)) return latin1

  const bytes = Buffer.from(latin1, 'latin1')
  const found = encoding === 'latin1' ? encoding : guessEncoding(bytes)
  const text = bytes.toString(found)
  // Small buffers share a pool that outlives the request, and must not keep the password.
  bytes.fill(0)

  if (encoding === 'utf8' && found !== 'utf8') return undefined
  return hasControl(text) ? undefined : text
}

function accept (username: string, password: string, settings: Settings): Parsed {
  const isEmpty = username === '' || password === ''
  if (isEmpty && !settings.allowEmptyCredentials) return 'malformed'
  // The name outlives the request, in our caches and the app's. As a slice of the decoded header,
  // it would keep the password in memory too.
  return { username: detach(username), password }
}

export function parseHeader (value: unknown, settings: Settings): Parsed {
  if (value === undefined) return 'missing'
  if (typeof value !== 'string') return 'malformed'
  if (!SCHEME.test(value)) return 'missing'
  if (value.length > MAX_HEADER_LENGTH) return 'malformed'

  const bytes = bytesOf(value)
  if (bytes === undefined) return 'malformed'
  const text = decode(bytes, settings.encoding)
  if (text === undefined) return 'malformed'

  const { separator } = settings
  const split = text.indexOf(separator)
  if (split === -1) return 'malformed'
  const username = text.slice(0, split)
  const password = text.slice(split + separator.length)
  return accept(username, password, settings)
}

export function parseExtracted (result: unknown, settings: Settings): Parsed {
  if (result === null || result === undefined) return 'missing'
  if (!isObject(result) || !('username' in result) || !('password' in result)) {
    throw badResult('extract', result, 'Return { username, password }, or null.')
  }

  // The fields usually come straight from a query or a body, so the client chooses their types.
  const { username, password } = result
  if (username === undefined && password === undefined) return 'missing'
  if (typeof username !== 'string' || typeof password !== 'string') return 'malformed'

  const both = username + password
  if (both.length > MAX_HEADER_LENGTH || hasControl(both)) return 'malformed'
  return accept(username, password, settings)
}

function refuse (problem: string): never {
  throw new errorCodes.FST_BASIC_AUTH_MALFORMED_CREDENTIALS(problem)
}

/**
 * The value of an `Authorization` header, for clients and tests.
 *
 * @example
 * await fetch(url, { headers: { authorization: basicAuthHeader('ops', password) } })
 */
export function basicAuthHeader (username: string, password: string): string {
  if (typeof username !== 'string' || typeof password !== 'string') {
    refuse('The name and the password must be strings. An environment variable may be unset.')
  }
  if (username.includes(':')) {
    refuse('The name has a ":", which a server would take for its end. Choose another name.')
  }
  if (hasControl(username + password)) {
    refuse('The name or the password has a line break or another control character. Trim it.')
  }
  const bytes = Buffer.from(`${username}:${password}`)
  return `Basic ${bytes.toString('base64')}`
}
