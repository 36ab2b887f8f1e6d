// MD5-crypt and SHA-crypt, as glibc and OpenSSL compute them. They are built here on `node:crypto`
// because the `unixcrypt` package gets passwords wrong whose length is a multiple of the digest's.
import { createHash, randomBytes } from 'node:crypto'
import { damaged, type Format, sameBytes, tooCostly } from './format'

export const MIN_ROUNDS = 1000
export const MAX_ROUNDS = 1_000_000
const DEFAULT_ROUNDS = 5000

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz'
const NOTHING = Buffer.alloc(0)

function digest (algorithm: string, parts: readonly Buffer[]): Buffer {
  const hash = createHash(algorithm)
  for (const part of parts) if (part.length > 0) hash.update(part)
  return hash.digest()
}

/** `bytes`, repeated or cut to `length`. */
const cycle = (bytes: Buffer, length: number): Buffer => Buffer.alloc(length, bytes)

/** One part for each bit of `length`, lowest first. */
function perBit (length: number, ifSet: Buffer, ifClear: Buffer): Buffer[] {
  const parts = []
  for (let bits = length; bits > 0; bits >>= 1) parts.push(bits & 1 ? ifSet : ifClear)
  return parts
}

function stretch (
  algorithm: string,
  start: Buffer,
  key: Buffer,
  salt: Buffer,
  rounds: number
): Buffer {
  let state = start
  for (let round = 0; round < rounds; round++) {
    const [first, last] = round % 2 === 1 ? [key, state] : [state, key]
    const saltPart = round % 3 === 0 ? NOTHING : salt
    const keyPart = round % 7 === 0 ? NOTHING : key
    state = digest(algorithm, [first, saltPart, keyPart, last])
  }
  return state
}

/**
 * Takes the bytes in `order` three at a time, and writes each group from its lowest six bits up.
 */
function encode (bytes: Buffer, order: readonly number[]): Buffer {
  let text = ''
  for (let start = 0; start < order.length; start += 3) {
    const group = order.slice(start, start + 3)
    const value = group.reduce((sum, index) => (sum << 8) | bytes.readUInt8(index), 0)
    for (let digit = 0; digit <= group.length; digit++) {
      text += ALPHABET.charAt((value >> (6 * digit)) & 63)
    }
  }
  return Buffer.from(text)
}

const MD5_SHAPE = /^(\$(?:1|apr1)\$)([!-#%-9;-~]{0,8})\$([./A-Za-z0-9]{22})$/
const MD5_ORDER = [0, 6, 12, 1, 7, 13, 2, 8, 14, 3, 9, 15, 4, 10, 5, 11]

function computeMd5 (password: string, prefixText: string, saltText: string): Buffer {
  const key = Buffer.from(password)
  const prefix = Buffer.from(prefixText)
  const salt = Buffer.from(saltText)
  const alternate = digest('md5', [key, salt, key])
  const lengthBits = perBit(key.length, Buffer.of(0), key.subarray(0, 1))
  const start = digest('md5', [key, prefix, salt, cycle(alternate, key.length), ...lengthBits])
  return encode(stretch('md5', start, key, salt, 1000), MD5_ORDER)
}

/** FreeBSD's `$1$`. Apache's `$apr1$` differs only in the prefix that is hashed along. */
const md5Crypt: Format = {
  name: 'MD5-crypt',
  mark: /\$(?:1|apr1)\$/,
  rest: /[^\s$]{0,8}\$[./A-Za-z0-9]{22}/,
  slow: true,
  weak: true,
  read (hash) {
    const [, prefix = '', salt = '', expected] = MD5_SHAPE.exec(hash) ?? []
    if (expected === undefined) return damaged('an MD5-crypt')
    return {
      cost: [],
      matches: (password) => sameBytes(computeMd5(password, prefix, salt), Buffer.from(expected))
    }
  }
}

/**
 * SHA-crypt's output takes one byte from each third of the digest in turn, and the third that leads
 * rotates.
 */
function byteOrder (third: number, turn: number, rest: number[]): number[] {
  const order = []
  for (let group = 0; group < third; group++) {
    for (const place of [0, 1, 2]) order.push(group + third * ((place + group * turn) % 3))
  }
  return [...order, ...rest]
}

const VARIANTS = {
  sha256: { id: 5, length: 43, order: byteOrder(10, 2, [31, 30]) },
  sha512: { id: 6, length: 86, order: byteOrder(21, 1, [63]) }
}

type Algorithm = keyof typeof VARIANTS

function computeSha (
  algorithm: Algorithm,
  password: string,
  saltText: string,
  rounds: number
): Buffer {
  const [key, salt] = [Buffer.from(password), Buffer.from(saltText)]
  const alternate = digest(algorithm, [key, salt, key])
  const lengthBits = perBit(key.length, alternate, key)
  const start = digest(algorithm, [key, salt, cycle(alternate, key.length), ...lengthBits])
  const keyDigest = digest(algorithm, Array<Buffer>(key.length).fill(key))
  const saltDigest = digest(algorithm, Array<Buffer>(16 + start.readUInt8(0)).fill(salt))
  const keyBytes = cycle(keyDigest, key.length)
  const saltBytes = cycle(saltDigest, salt.length)
  const final = stretch(algorithm, start, keyBytes, saltBytes, rounds)
  return encode(final, VARIANTS[algorithm].order)
}

function shaCrypt (algorithm: Algorithm): Format {
  const { id, length } = VARIANTS[algorithm]
  const roundsAndSalt = String.raw`(?:rounds=(\d{1,10})\$)?(?!rounds=)([!-#%-9;-~]{0,16})`
  const shape = new RegExp(`^\\$${id}\\$${roundsAndSalt}\\$([./A-Za-z0-9]{${length}})$`)
  return {
    name: algorithm,
    mark: new RegExp(`\\$${id}\\$`),
    rest: new RegExp(`${roundsAndSalt}\\$[./A-Za-z0-9]{${length}}`),
    slow: true,
    read (hash) {
      const [, roundsText = DEFAULT_ROUNDS, salt = '', expected] = shape.exec(hash) ?? []
      if (expected === undefined) return damaged('a SHA-crypt')
      const rounds = Number(roundsText)
      if (rounds < MIN_ROUNDS) {
        return damaged('a SHA-crypt', `it has fewer than ${MIN_ROUNDS} rounds`)
      }
      if (rounds > MAX_ROUNDS) {
        return tooCostly('the number of SHA-crypt rounds', rounds, MAX_ROUNDS)
      }
      const compute = (password: string): Buffer => computeSha(algorithm, password, salt, rounds)
      return {
        cost: [rounds],
        matches: (password) => sameBytes(compute(password), Buffer.from(expected))
      }
    }
  }
}

export const cryptFormats = [md5Crypt, shaCrypt('sha256'), shaCrypt('sha512')]

export function createShaCrypt (algorithm: Algorithm, password: string, rounds: number): string {
  const salt = randomBytes(12).toString('base64').replaceAll('+', '.')
  const encoded = computeSha(algorithm, password, salt, rounds)
  return `$${VARIANTS[algorithm].id}$rounds=${rounds}$${salt}$${encoded}`
}
