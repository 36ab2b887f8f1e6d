// The one place that knows what a hash looks like. Reading, hiding and splitting hashes all go by
// these lists.
import { argon2Formats } from './formats/argon2'
import { bcrypt, djangoBcryptSha256 } from './formats/bcrypt'
import { cryptFormats } from './formats/crypt'
import { digests } from './formats/digest'
import { type Format, NOTHING_MORE } from './formats/format'
import { pbkdf2Formats } from './formats/pbkdf2'
import { plain } from './formats/plain'
import { scryptFormats } from './formats/scrypt'

export const BASE64 = 'base64:'

const FORMATS = [
  bcrypt,
  ...argon2Formats,
  ...cryptFormats,
  ...digests,
  plain,
  djangoBcryptSha256,
  ...pbkdf2Formats,
  ...scryptFormats
]

/** What Spring, LDAP, Dovecot and Django put before a hash that is otherwise in a usual format. */
const LABELS = [
  /\{(?:bcrypt|argon2(?:@[\w.]+)?|CRYPT|(?:BLF|MD5|SHA256|SHA512)-CRYPT|ARGON2ID?|crypt|BCRYPT)\}/,
  /argon2(?=\$argon2)/,
  /bcrypt\$(?=\$2)/
]

type Kind = Pick<Format, 'name' | 'mark' | 'rest'>

/** Older versions of `caddy hash-password` print bcrypt in base64, with no prefix. */
const CADDY: Kind = { name: 'Caddy', mark: /JDJ[hi5]J[A-Za-z0-9+/]{3}/, rest: /[A-Za-z0-9+/]{72}/ }

/**
 * Hashes that we can name, but not verify. No mark may fit what someone would choose as a password.
 */
const UNSUPPORTED: Kind[] = [
  { name: 'a yescrypt hash', mark: /\$g?y\$/ },
  { name: 'an argon2d hash', mark: /\$argon2d\$/ },
  { name: 'a hash from a flawed version of bcrypt', mark: /\$2x?\$(?=\d\d\$)/ },
  { name: "Spring's PBKDF2 hash", mark: /\{pbkdf2(?:@[\w.]+)?\}/, rest: /[\w+/]{40}/ },
  { name: "Spring's scrypt hash", mark: /\{scrypt(?:@[\w.]+)?\}/ },
  {
    name: "WordPress's or Drupal's phpass hash",
    mark: /\$[PHS]\$(?=[./\w]{31})/,
    rest: NOTHING_MORE
  },
  { name: "Django's crypt hash", mark: /crypt\$\w{0,5}\$[./A-Za-z0-9]{13}/, rest: NOTHING_MORE },
  { name: 'a DES crypt hash', mark: /\{(?:CRYPT|crypt)\}[./A-Za-z0-9]{13}/, rest: NOTHING_MORE },
  { name: "MySQL's hash", mark: /\*[0-9A-F]{40}/, rest: NOTHING_MORE },
  { name: "PostgreSQL's SCRAM hash", mark: /SCRAM-SHA-256\$(?=\d+:)/ },
  {
    name: "GRUB's PBKDF2 hash",
    mark: /grub\.pbkdf2\.sha512\./,
    rest: /\d+\.[0-9A-F]+\.[0-9A-F]{32}/
  },
  {
    name: 'Lucia\'s older "s2" scrypt hash',
    mark: /s2:[A-Za-z0-9]{16,32}:(?=[0-9a-f]{32})/,
    rest: /[0-9a-f]{128}/
  },
  {
    name: "Werkzeug's or Django's salted digest",
    mark: /(?:md5|sha\d{1,3}(?:_\d{3})?|blake2[bs])\$[^\s$]{0,64}\$[0-9a-f]{32}/,
    rest: NOTHING_MORE
  },
  {
    name: 'a salt and a key in hex, of an unknown algorithm',
    mark: /\b(?:[A-Za-z0-9]{16,64}[:.$][0-9a-f]{128}|[0-9a-f]{128}[:.$][0-9a-f]{16})/,
    rest: NOTHING_MORE
  },
  { name: 'an scrypt hash of another kind', mark: /\$7\$|scrypt[$:](?=\S{0,200}\$)/ },
  { name: 'a PBKDF2 hash of another kind', mark: /\$?pbkdf2[\w:-]{0,40}\$/ }
]

/**
 * Too vague to look for inside other text, but a stored password that starts like this is surely a
 * hash.
 */
const UNKNOWN_PREFIXES = [
  /\$[\w-]+[$,]/,
  /\{[\w.-]+(?:@[\w.]+)?\}/,
  /(?:bcrypt|sha1|sha256|md5)\$.*\$|plain\$\$/,
  // An algorithm's name, then a salt and perhaps more, then a digest.
  /(?:md5|MD5|sha-?\d|SHA-?\d|pbkdf2|PBKDF2|scrypt|argon2)[\w-]*(?:[$:][^\s$:]+)+[$:][\w./+-]{22,}=*$/,
  // PostgreSQL before SCRAM.
  /md5[0-9a-f]{32}$/
]

/**
 * How most formats go on after their mark: parameters and a salt, and a digest of 16 bytes or more.
 */
const USUAL_REST = /(?:[^\s$:]{0,1400}[$:]){1,6}[\w./+-]{22}/

function either (marks: readonly RegExp[]): string {
  return marks.map((mark) => mark.source).join('|')
}

function atStart (...marks: RegExp[]): RegExp {
  return new RegExp(`^(?:${either(marks)})`)
}

function wholePatternOf ({ mark, rest = USUAL_REST }: Kind): string {
  return `(?:${mark.source})(?:${rest.source})`
}

const FORMAT_STARTS = FORMATS.map((format) => ({ format, start: atStart(format.mark) }))
const UNSUPPORTED_STARTS = UNSUPPORTED.map(({ mark, name }) => ({ name, start: atStart(mark) }))
const UNKNOWN_START = atStart(...UNKNOWN_PREFIXES)
const LABEL_START = atStart(...LABELS)
const CADDY_START = atStart(CADDY.mark)

const KINDS = [...FORMATS, CADDY, ...UNSUPPORTED]
const ALL_MARKS = [...KINDS.map(({ mark }) => mark), ...LABELS]
const ANY_START = atStart(...ALL_MARKS)
const ANYWHERE = new RegExp(either(ALL_MARKS))
const FROM_MARK_ON = new RegExp(`(?:${either(ALL_MARKS)})\\S*`, 'g')
const WHOLE = new RegExp(KINDS.map(wholePatternOf).join('|'))
const IN_BASE64 = new RegExp(`${BASE64}[A-Za-z0-9+/]+=*`, 'g')

/** Django's crypt hash is the shortest. */
const MIN_LENGTH = 20
/** A hash with neither "$" nor "{" has a long run of hex or base64. MySQL's is the shortest. */
const MIN_BARE_LENGTH = 40
const LONG_RUN = new RegExp(`(?<![\\w+/])[\\w+/]{${MIN_BARE_LENGTH}}|${BASE64}`)

function decode (text: string): string {
  const digits = text.replace(BASE64, '')
  return Buffer.from(digits, 'base64').toString()
}

/** Each `base64:…` in the text. */
function encodedPartsOf (text: string): string[] {
  return text.match(IN_BASE64) ?? []
}

export function formatOf (text: string): Format | undefined {
  return FORMAT_STARTS.find(({ start }) => start.test(text))?.format
}

export function unsupportedNameOf (text: string): string | undefined {
  const name = UNSUPPORTED_STARTS.find(({ start }) => start.test(text))?.name
  return name ?? (UNKNOWN_START.test(text) ? 'a hash with an unknown prefix' : undefined)
}

/**
 * What is inside `base64:…` or Caddy's base64, if that is a hash. Other text in base64 may be a
 * plain password.
 */
export function decodedHashOf (text: string): string | undefined {
  if (!text.startsWith(BASE64) && !CADDY_START.test(text)) return undefined
  const decoded = decode(text)
  return ANY_START.test(decoded) || UNKNOWN_START.test(decoded) ? decoded : undefined
}

export function withoutLabel (text: string): string {
  return text.replace(LABEL_START, '')
}

/**
 * Whether text starts like a hash that we know by name, be it whole or damaged, supported or not.
 */
export function startsLikeHash (text: string): boolean {
  return ANY_START.test(text) || decodedHashOf(text) !== undefined
}

/**
 * Whether text that stands where a hash belongs was surely meant as one, be it of no kind that we
 * know.
 */
export function isMeantAsHash (text: string): boolean {
  const isDesCrypt = /^(?=.*[A-Z./])(?=.*[a-z])[./A-Za-z0-9]{13}$/.test(text)
  return isDesCrypt || startsLikeHash(text) || UNKNOWN_START.test(text)
}

/**
 * Whether text is, or holds, a hash or the start of one. Such text stays out of messages and logs.
 */
export function looksLikeHash (text: string): boolean {
  return ANYWHERE.test(text) || encodedPartsOf(text).some(startsLikeHash)
}

/**
 * Whether text is, or holds, a complete hash of a kind that we verify or can name. A mere prefix
 * such as `$5$` is none: a user may choose that as a nickname. It runs on each string of a user's
 * row, so short text skips the patterns.
 */
export function isWholeHash (text: string): boolean {
  if (text.length < MIN_LENGTH) return false
  const hasPrefix = text.includes('$') || text.includes('{') || text.startsWith(BASE64)
  if (!hasPrefix) {
    const hasLongRun = text.length >= MIN_BARE_LENGTH && LONG_RUN.test(text)
    if (!hasLongRun) return false
  }
  if (WHOLE.test(text)) return true
  return encodedPartsOf(text).some((part) => WHOLE.test(decode(part)))
}

export function replaceHashes (text: string, replacement: string): string {
  return text.replace(IN_BASE64, replacement).replace(FROM_MARK_ON, replacement)
}

/** The start of a hash that has colons of its own, up to its last one. */
const WITH_COLONS = /base64:|(?:pbkdf2|scrypt):[\w:]*\$|(?:s2:)?[A-Za-z0-9]{16,64}:(?=[0-9a-f]{65})/
const UP_TO_COMMENT = new RegExp(`^\\s*[!*]*(?:${WITH_COLONS.source})?[^:]*`)

/** Splits `hash:comment` at the colon between them. */
export function splitAfterHash (text: string): [hash: string, rest: string] {
  const [hash = ''] = UP_TO_COMMENT.exec(text) ?? []
  return [hash, text.slice(hash.length)]
}
