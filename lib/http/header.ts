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
const OTHER_WHITE_SPACE = /[^\S \t]/

/** By the number of digits in the last group. One digit is too few for a byte. */
const PADDINGS = ['', undefined, '==', '=']

/** The name of the request header that carries the credentials. */
export function headerName ({ header, proxyMode }: HeaderSettings): string {
  if (typeof header === 'string') return header.toLowerCase()
  return proxyMode === true ? 'proxy-authorization' : 'authorization'
}

/** What follows the scheme. Only spaces and tabs may stand around it. */
function tokenOf (value: string): string | undefined {
  const token = value.trimStart().slice('Basic'.length).trim()
  const hasOneSpace = value.length === 'Basic '.length + token.length
  return hasOneSpace || !OTHER_WHITE_SPACE.test(value) ? token : undefined
}

/**
 * The bytes of a token in base64, one to a character. Padding may be left out. `atob` does the
 * checking, since a pattern would add 2% to each request that goes to `validate`.
 */
function bytesOf (token: string): string | undefined {
  const firstPad = token.indexOf('=')
  const digits = firstPad === -1 ? token : token.slice(0, firstPad)

  // Padding fills the last group of four digits (RFC 4648 section 4).
  const padding = token.slice(digits.length)
  const fullPadding = PADDINGS[digits.length % 4]
  if (fullPadding === undefined || !fullPadding.startsWith(padding)) return undefined

  try {
    const bytes = atob(digits)
    // `atob` skips white space, which leaves its result short.
    const expectedLength = Math.floor(digits.length * 3 / 4)
    return bytes.length === expectedLength ? bytes : undefined
  } catch {
    return undefined
  }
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

  const token = tokenOf(value)
  if (token === undefined) return 'malformed'
  const bytes = bytesOf(token)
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
