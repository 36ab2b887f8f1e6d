// Reads what a source has stored for a user: a hash, a plain password, or the mark of a locked
// account.
import { hasControl } from '../core/text'
import { DOLLAR_HINT, type Format, fromBase64, type Hash, REHASH } from './formats/format'
import { PLAIN, plain } from './formats/plain'
import {
  BASE64, decodedHashOf, formatOf, startsLikeHash, unsupportedNameOf, withoutLabel
} from './recognize'
import { looksLikeRemains } from './remains'

/** A stored password or hash that is known to be well-formed and affordable. */
export interface Secret {
  /** As the source gave it. */
  stored: string
  /** As its format reads it: without `base64:` or a label such as `{bcrypt}`. */
  text: string
  format: Format
  cost: Hash['cost']
}

/** What is wrong with a stored value, as a sentence that never quotes it. */
export type Problem = string

/** SHA-crypt's work grows with the square of a password's length. */
export const MAX_PASSWORD_BYTES = 1024

export const FORCE_PLAIN = `If it is a plain password, put ${PLAIN} before it.`

export const BAD_ENCODING = 'has the replacement character U+FFFD, ' +
  'so its file was saved in another encoding than it was read in. Save the file as UTF-8.'

function strayCharacterIn (hash: string): Problem | undefined {
  if (/^[\r\n]|[\r\n]$/.test(hash)) {
    return 'this hash has a line break at one end, as "echo" adds one. Trim the value.'
  }
  if (hash.startsWith('\ufeff')) {
    return 'this hash starts with a byte-order mark (BOM). Save its file without one.'
  }
  if (hash !== hash.trim()) return 'this hash has a space at one end. Trim the value.'
  if (hasControl(hash)) {
    return 'this hash has a line break or another control character in it. Put it on one line.'
  }
  return hash.includes('\ufffd') ? `this hash ${BAD_ENCODING}` : undefined
}

function unreadable (hash: string): Problem {
  const name = /^[./A-Za-z0-9]{13}$/.test(hash) ? 'a DES crypt hash' : unsupportedNameOf(hash)
  if (name === undefined) return `this is not a hash in a supported format. ${REHASH}`
  return `this looks like ${name}, which is not supported. ${REHASH}`
}

/** `echo "$HASH" | base64` encodes a line break too. Spaces may be part of a plain password. */
function trimDecoded (text: string): string {
  return text.startsWith(PLAIN) ? text.replace(/[\r\n]+$/, '') : text.trim()
}

function readHash (stored: string): Secret | Problem {
  const decoded = decodedHashOf(stored)
  if (decoded !== undefined && fromBase64(stored.replace(BASE64, '')) === undefined) {
    return 'this hash in base64 is cut short, or has a character that base64 never writes. ' +
      'Copy it again.'
  }

  const labelled = decoded === undefined ? stored : trimDecoded(decoded)
  const text = withoutLabel(labelled)
  const format = formatOf(text)
  if (format === undefined || (format === plain && text !== labelled)) return unreadable(text)
  const hash = format.read(text)
  return typeof hash === 'string' ? hash : { stored, text, format, cost: hash.cost }
}

/** Gives undefined for text that shows no sign of being a hash. */
function parseMarked (stored: string): Secret | Problem | undefined {
  if (stored.startsWith(PLAIN)) return readHash(stored)
  if (startsLikeHash(stored.trim())) return strayCharacterIn(stored) ?? readHash(stored)

  const [, afterName = ''] = /^[^:]+:\s*(.*)/.exec(stored) ?? []
  if (startsLikeHash(afterName)) {
    return 'this looks like a whole "name:hash" line. ' +
      `Give only the part after the name and its ":". ${FORCE_PLAIN}`
  }

  const isQuoted = /^["']/.test(stored) && startsLikeHash(stored.slice(1))
  if (isQuoted || stored === BASE64 || looksLikeRemains(stored)) {
    return 'this looks like what is left of a hash after its quoting went wrong. ' +
      `${DOLLAR_HINT} ${FORCE_PLAIN}`
  }
  if (unsupportedNameOf(stored) === undefined) return undefined
  return `${unreadable(stored)} ${FORCE_PLAIN}`
}

/** Reads text that must be a hash. */
export function parseHash (stored: string): Secret | Problem {
  return parseMarked(stored) ?? `${unreadable(stored)} ${FORCE_PLAIN}`
}

/** Reads text that is a hash if it looks like one, and else a plain password. */
export function parseSecret (stored: string): Secret | Problem {
  const marked = parseMarked(stored)
  if (marked !== undefined) return marked
  if (stored.includes('\ufffd')) return `this password ${BAD_ENCODING}`
  const secret = readHash(PLAIN + stored)
  return typeof secret === 'string' ? secret : { ...secret, stored }
}

/**
 * Where a hash belongs, Unix and Apache lock an account with `x`, or with `!` or `*` before
 * anything.
 */
export function isLockedHash (stored: string): boolean {
  const isMySqlHash = /^\*[0-9A-F]{40}$/.test(stored)
  return /^[!*]|^x$/.test(stored) && !isMySqlHash
}

/**
 * Where a plain password is allowed too, a mark locks an account only if no one would choose it as
 * a password. Django's is `!` and 40 random characters.
 */
export function isLockedPassword (stored: string): boolean {
  const text = stored.trim()
  if (/^(?:[!*]+|\*(?:LK|NP|LOCKED)\*|![A-Za-z0-9]{40})$/.test(text)) return true
  // The last "*" may be the first character of MySQL's hash.
  const [, locked = ''] = /^[!*]+?(?:(?:LK|LOCKED)\*)?(\*[0-9A-F]{40}$|[^!*].*)/s.exec(text) ?? []
  if (startsLikeHash(locked)) return true
  return unsupportedNameOf(locked) !== undefined && /[\w./+]{22}/.test(locked)
}

/** The spellings to try, as one guess: as sent, then NFC (RFC 7617 section 2.1). */
export function spellingsOf (password: string): string[] {
  const composed = password.normalize('NFC')
  return composed === password ? [password] : [password, composed]
}

export function isHashable (password: string): boolean {
  return Buffer.byteLength(password) <= MAX_PASSWORD_BYTES
}

/**
 * The hash is read anew, so that a file of many users does not hold each salt and key a second
 * time.
 */
export function matches (password: string, { format, text }: Secret): boolean | Promise<boolean> {
  const hash = format.read(text)
  return typeof hash !== 'string' && hash.matches(password)
}

/** Whether any spelling of the password matches a secret that is not slow. */
export function matchesFast (password: string, secret: Secret): boolean {
  // No early exit, so that the time does not tell which spelling matched.
  const results = spellingsOf(password).map((spelling) => matches(spelling, secret))
  return results.includes(true)
}
