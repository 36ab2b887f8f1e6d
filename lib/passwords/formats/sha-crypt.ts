// SHA-crypt, `$5$` and `$6$`, as glibc and OpenSSL compute it. It is built here on `node:crypto` because the
// `unixcrypt` package gets passwords wrong whose length is a multiple of the digest's.
import { randomBytes } from 'node:crypto'
import { cycle, digest, encode, perBit, stretch } from './crypt'
import { damaged, type Format, sameBytes, tooCostly } from './format'

export const MIN_ROUNDS = 1000
export const MAX_ROUNDS = 1_000_000
const DEFAULT_ROUNDS = 5000

/** The output takes one byte from each third of the digest in turn, and the third that leads rotates. */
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

function compute (algorithm: Algorithm, password: string, saltText: string, rounds: number): string {
  const key = Buffer.from(password)
  const salt = Buffer.from(saltText)
  const alternate = digest(algorithm, [key, salt, key])
  const start = digest(algorithm, [key, salt, cycle(alternate, key.length), ...perBit(key.length, alternate, key)])
  const keyDigest = digest(algorithm, Array<Buffer>(key.length).fill(key))
  const saltDigest = digest(algorithm, Array<Buffer>(16 + start.readUInt8(0)).fill(salt))
  const final = stretch(algorithm, start, cycle(keyDigest, key.length), cycle(saltDigest, salt.length), rounds)
  return encode(final, VARIANTS[algorithm].order)
}

function variant (algorithm: Algorithm): Format {
  const { id, length } = VARIANTS[algorithm]
  const roundsAndSalt = String.raw`(?:rounds=(\d{1,10})\$)?(?!rounds=)([!-#%-9;-~]{0,16})`
  const shape = new RegExp(`^\\$${id}\\$${roundsAndSalt}\\$([./A-Za-z0-9]{${length}})$`)
  return {
    name: algorithm,
    mark: new RegExp(`\\$${id}\\$`),
    rest: new RegExp(`${roundsAndSalt}\\$[./A-Za-z0-9]{${length}}`),
    slow: true,
    weak: false,
    inspect (hash) {
      const match = shape.exec(hash)
      if (match === null) return damaged('a SHA-crypt')
      const rounds = Number(match[1] ?? DEFAULT_ROUNDS)
      if (rounds < MIN_ROUNDS) return damaged('a SHA-crypt', `it has fewer than ${MIN_ROUNDS} rounds`)
      return rounds > MAX_ROUNDS ? tooCostly('the number of SHA-crypt rounds', rounds, MAX_ROUNDS) : [rounds]
    },
    verify (password, hash) {
      const [, rounds = DEFAULT_ROUNDS, salt = '', expected = ''] = shape.exec(hash) ?? []
      return sameBytes(Buffer.from(compute(algorithm, password, salt, Number(rounds))), Buffer.from(expected))
    }
  }
}

export const sha256Crypt = variant('sha256')
export const sha512Crypt = variant('sha512')

export function createShaCrypt (algorithm: Algorithm, password: string, rounds: number): string {
  const salt = randomBytes(12).toString('base64').replaceAll('+', '.')
  return `$${VARIANTS[algorithm].id}$rounds=${rounds}$${salt}$${compute(algorithm, password, salt, rounds)}`
}
