import { timingSafeEqual } from 'node:crypto'

/** One way of storing a password. */
export interface Format {
  name: string
  /** How such a hash starts. It has no `^`, because it also finds hashes inside other text. */
  mark: RegExp
  /**
   * What must follow the mark for the hash to be whole, where that is not parameters, a salt and a
   * digest.
   */
  rest?: RegExp | undefined
  /** Slow formats go through the pool and the cache. */
  slow: boolean
  /** Cheap to crack once the hash leaks. */
  weak?: true
  /**
   * Reads a hash that starts with the mark, or says what is wrong with it. Never quotes the hash.
   */
  read: (hash: string) => Hash | string
}

/** A hash that is well-formed and affordable. */
export interface Hash {
  /** The work factor first, then any other parameter that changes the time taken. */
  cost: readonly number[]
  matches: (password: string) => boolean | Promise<boolean>
}

/** The `rest` of a mark that spans the whole hash. */
export const NOTHING_MORE = /(?:)/

/** For argon2 and scrypt: the memory that one hash may take, and that memory times its passes. */
export const MAX_KIB = { memory: 512 * 1024, work: 4 * 1024 * 1024 }

export const REHASH = 'Hash the password again with "npx fastify-basic-guard hash".'

export const DOLLAR_HINT = 'A shell, Compose file or dotenv loader ' +
  'may have expanded its "$" signs. ' +
  'Use the "base64:" form that "npx fastify-basic-guard hash --env" prints, which has none. ' +
  'Or use single quotes in a shell, and "$$" in a Compose file.'

const CUT_SHORT = 'it is cut short or a part of it is missing'

export function damaged (name: string, flaw = CUT_SHORT): string {
  return `this looks like ${name} hash, but ${flaw}. ${DOLLAR_HINT}`
}

const SALT_AND_DIGEST = /[$:](?!\d+[$:])[^$:,]{4,}[$:]([\w./+-]+)=*$/

/** How many characters the usual digests have in base64 or hex. */
const DIGEST_LENGTHS = [22, 27, 32, 40, 43, 64, 86, 128]

/**
 * For a hash that starts like a format's, but goes on differently. Many libraries share a prefix.
 */
export function misshapen (name: string, hash: string): string {
  const [, digest = ''] = SALT_AND_DIGEST.exec(hash) ?? []
  if (!DIGEST_LENGTHS.includes(digest.length)) return damaged(name)
  return `this starts like ${name} hash, but is of a kind that is not supported. ${REHASH}`
}

export function tooCostly (what: string, value: number, limit: number): string {
  return `${what} is ${value}, and the limit is ${limit}: ` +
    'each login would hold a worker too long. Hash the password again at a lower cost.'
}

/** Constant-time comparison of two digests. Their length is public. */
export function sameBytes (a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && timingSafeEqual(a, b)
}

/** Decodes base64, with or without padding. Node's own decoder would skip what it does not know. */
export function fromBase64 (text: string): Buffer | undefined {
  const [, digits] = /^([A-Za-z0-9+/]*)={0,2}$/.exec(text) ?? []
  return digits === undefined || digits.length % 4 === 1 ? undefined : Buffer.from(digits, 'base64')
}

type Groups = Partial<Record<string, string>>

/**
 * Decodes the named groups of a hash's pattern: `salt` in text or `salt64` in base64, and `key` in
 * hex or `key64`.
 */
export function saltAndKey (groups: Groups): { salt: Buffer, key: Buffer } | undefined {
  const { salt64, key64 } = groups
  const salt = salt64 === undefined ? Buffer.from(groups.salt ?? '') : fromBase64(salt64)
  const key = key64 === undefined ? Buffer.from(groups.key ?? '', 'hex') : fromBase64(key64)
  // An empty key would match every password.
  return salt === undefined || key === undefined || key.length === 0 ? undefined : { salt, key }
}
