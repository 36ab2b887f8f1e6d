// Credentials: the Authorization header (RFC 7617 section 2) both ways, and what `extract` gives in its place.
import { badResult } from '../core/app-callback'
import { errorCodes } from '../core/errors'
import { isObject } from '../core/objects'
import { detach, guessEncoding, hasControl, isPrintableAscii } from '../core/text'
import type { Credentials } from '../core/user'
import type { Settings } from '../options/settings'

export const MAX_HEADER_LENGTH = 8192

export type Parsed = Credentials | 'missing' | 'malformed'

// The scheme is case-insensitive (RFC 9110 section 11.1).
const SCHEME = /^[ \t]*basic(?![^ \t])/i

/** The name of the request header that carries the credentials. */
export function headerName ({ header, proxyMode }: Partial<Pick<Settings, 'header' | 'proxyMode'>>): string {
  return header?.toLowerCase() ?? (proxyMode === true ? 'proxy-authorization' : 'authorization')
}

const isBlank = (character: string | undefined): boolean => character === ' ' || character === '\t'

/** The bytes of the base64 after the scheme, with or without padding. A pattern would cost more than the decoding. */
function bytesOf (value: string): string | undefined {
  let [start, end] = [0, value.length]
  while (isBlank(value[start])) start++
  start += 'basic'.length
  while (isBlank(value[start])) start++
  while (isBlank(value[end - 1])) end--
  const paddedEnd = end
  while (value[end - 1] === '=') end--

  const digits = end - start
  if (digits % 4 === 1 || paddedEnd - end > (4 - digits % 4) % 4) return undefined
  try {
    const bytes = atob(value.slice(start, end))
    // `atob` skips white space, which leaves its result short.
    return bytes.length === Math.floor(digits * 3 / 4) ? bytes : undefined
  } catch {
    return undefined
  }
}

/** Gives undefined for a control character, and for bytes that are not in the one encoding allowed. */
function decode (latin1: string, encoding: Settings['encoding']): string | undefined {
  if (isPrintableAscii(latin1)) return latin1
  const bytes = Buffer.from(latin1, 'latin1')
  const found = encoding === 'latin1' ? encoding : guessEncoding(bytes)
  const text = bytes.toString(found)
  // Small buffers share a pool that outlives the request.
  bytes.fill(0)
  return hasControl(text) || (encoding === 'utf8' && found !== 'utf8') ? undefined : text
}

function accept (username: string, password: string, { allowEmptyCredentials }: Settings): Parsed {
  if (!allowEmptyCredentials && (username === '' || password === '')) return 'malformed'
  // The name outlives the request, in caches and in the app's own, and must not keep the password alive with it.
  return { username: detach(username), password }
}

export function parseHeader (value: unknown, settings: Settings): Parsed {
  if (value === undefined) return 'missing'
  if (typeof value !== 'string') return 'malformed'
  if (!SCHEME.test(value)) return 'missing'

  const { encoding, separator } = settings
  const bytes = value.length > MAX_HEADER_LENGTH ? undefined : bytesOf(value)
  const text = bytes === undefined ? undefined : decode(bytes, encoding)
  const split = text?.indexOf(separator) ?? -1
  if (text === undefined || split === -1) return 'malformed'
  return accept(text.slice(0, split), text.slice(split + separator.length), settings)
}

export function parseExtracted (result: unknown, settings: Settings): Parsed {
  if (result === null || result === undefined) return 'missing'
  if (!isObject(result) || !('username' in result) || !('password' in result)) {
    throw badResult('extract', result, 'Return { username, password }, or null.')
  }
  // The fields usually come straight from a query or a body, so their types are the client's doing.
  const { username, password } = result
  if (username === undefined && password === undefined) return 'missing'
  if (typeof username !== 'string' || typeof password !== 'string') return 'malformed'
  const both = username + password
  return both.length > MAX_HEADER_LENGTH || hasControl(both) ? 'malformed' : accept(username, password, settings)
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
  if (username.includes(':')) refuse('The name has a ":", which a server would take for its end. Choose another name.')
  if (hasControl(username + password)) {
    refuse('The name or the password has a line break or another control character. Trim it.')
  }
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`
}
