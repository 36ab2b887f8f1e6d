import { argon2i, argon2id } from './formats/argon2'
import { bcrypt } from './formats/bcrypt'
import { digests } from './formats/digest'
import { type Cost, DOLLAR_HINT, type Format } from './formats/format'
import { md5Crypt } from './formats/md5-crypt'
import { PLAIN, plain } from './formats/plain'
import { sha256Crypt, sha512Crypt } from './formats/sha-crypt'

const FORMATS = [bcrypt, argon2id, argon2i, md5Crypt, sha256Crypt, sha512Crypt, ...digests, plain]

/** A stored password or hash that is known to be well-formed and affordable. */
export interface Secret {
  text: string
  format: Format
  cost: Cost
}

const REHASH = 'Hash the password again with "npx fastify-basic-guard hash".'
const FORCE_PLAIN = `If it is a plain password, put ${PLAIN} before it.`

const FOREIGN: Array<[RegExp, string]> = [
  [/^\$g?y\$/, 'a yescrypt hash'],
  [/^(\$7\$|\$?scrypt[$:])/, 'an scrypt hash'],
  [/^\$argon2d\$/, 'an argon2d hash'],
  [/^\$?pbkdf2[\w:-]*\$/, 'a PBKDF2 hash'],
  [/^(\$[\w-]+[$,]|\{[\w.-]+\}|(bcrypt|bcrypt_sha256|sha1|sha256|md5)\$.*\$)/, 'a hash with an unknown prefix']
]

// What is left of a hash after quoting went wrong. Taken as a plain password, `b0` would be easy to guess.
const MANGLED = [
  /(^|\$)2[aby](\\?\$)+\d\d/,
  /^\$?2[aby](\d\d[./A-Za-z0-9]{53})?$/,
  /^[aby](\d|\d\d?[./A-Za-z0-9]{52,53}|\d[./][./A-Za-z0-9]{0,52})$/,
  /^[aby][\w/-]*sh\d([./][./A-Za-z0-9]{0,52}|[./A-Za-z0-9]{53})?$/,
  /(^|\$)(apr1|argon2(id|i|d))\\?\$/,
  /=19(\$?m)?=\d+,[tp]=\d/,
  /^=\d{4,10}[./A-Za-z0-9]*$/,
  /^[\s"'\\$!]+(\$[156y]\\?\$.*\$|\{S?SHA\d*\})/
]

/** Older versions of `caddy hash-password` print bcrypt in base64. */
function unwrapCaddy (text: string): string {
  return /^JDJ[hi5]J[A-Za-z0-9+/]{75}$/.test(text) ? Buffer.from(text, 'base64').toString('latin1') : text
}

function parseMarked (stored: string): Secret | string | undefined {
  const text = unwrapCaddy(stored)
  const format = FORMATS.find(({ prefix }) => prefix.test(text))
  if (format !== undefined) {
    const cost = format.inspect(text)
    return typeof cost === 'string' ? cost : { text, format, cost }
  }
  if (MANGLED.some((remains) => remains.test(text))) {
    return `this looks like what is left of a hash after its quoting went wrong. ${DOLLAR_HINT} ${FORCE_PLAIN}`
  }
  const foreign = FOREIGN.find(([prefix]) => prefix.test(text))
  return foreign && `this looks like ${foreign[1]}, which is not supported. ${REHASH} ${FORCE_PLAIN}`
}

/** Reads text that must be a hash. Returns the problem as a sentence, which never quotes the text. */
export function parseHash (text: string): Secret | string {
  return parseMarked(text) ?? (/^[./A-Za-z0-9]{13}$/.test(text)
    ? `this looks like a DES crypt hash, which is not supported. ${REHASH}`
    : `this is not a hash in a supported format. ${REHASH} ${FORCE_PLAIN}`)
}

/** Reads text that is a hash if it looks like one, and else a plain password. */
export function parseSecret (text: string): Secret | string {
  return parseMarked(text) ?? parseHash(PLAIN + text)
}

/** Whether text is, or holds, a hash: such text must stay out of messages and out of `request.user`. */
export function looksLikeHash (text: string): boolean {
  return /\$(2[abxy]\$\d|(argon2\w*|apr1|[1567y]|scrypt|pbkdf2[\w-]*)\$.+\$)|\{(S?SHA\d*|PLAIN)\}|^JDJ[hi5]J/.test(text)
}

/** The spellings to try, as one guess: as sent, then NFC (RFC 7617 section 2.1). */
export function spellingsOf (password: string): string[] {
  const composed = password.normalize('NFC')
  return composed === password ? [password] : [password, composed]
}
