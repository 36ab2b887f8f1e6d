// scrypt (RFC 7914), as Django, Werkzeug, passlib, AdonisJS, better-auth and Lucia write it down.
import { scryptSync } from 'node:crypto'
import { damaged, type Format, fromBase64, misshapen, sameBytes, tooCostly } from './format'

const MAX_MEMORY_KIB = 512 * 1024
const MAX_WORK_KIB = 4 * 1024 * 1024

interface Parameters {
  N: number
  r: number
  p: number
  salt: Buffer
  key: Buffer
}

/** RFC 7914 section 2: N is a power of two, above 1 and below 2^(16 r). */
function isPossible ({ N, r, p }: Parameters): boolean {
  return N > 1 && Number.isInteger(Math.log2(N)) && Math.log2(N) < 16 * r && p >= 1
}

interface Variant extends Pick<Format, 'name' | 'mark' | 'rest'> {
  parse: (hash: string) => Parameters | undefined
  /** The Unicode form that the library gives a password before it hashes it. */
  normalForm?: 'NFKC'
}

function variant ({ name, mark, rest, parse, normalForm }: Variant): Format {
  return {
    name: `${name} scrypt`,
    mark,
    rest,
    slow: true,
    weak: false,
    inspect (hash) {
      const parameters = parse(hash)
      if (parameters === undefined) return misshapen(`an scrypt (${name})`, hash)
      if (!isPossible(parameters)) return damaged(`an scrypt (${name})`)
      const { N, r, p } = parameters
      // A block has 128 r bytes. There are N of them in the table, and p in the input.
      const memory = Math.ceil(Math.max(N, p) * r / 8)
      const work = Math.ceil(N * r * p / 8)
      if (memory > MAX_MEMORY_KIB) return tooCostly('the scrypt memory in KiB', memory, MAX_MEMORY_KIB)
      if (work > MAX_WORK_KIB) return tooCostly('the scrypt memory in KiB times p', work, MAX_WORK_KIB)
      return [N, r, p]
    },
    verify (password, hash) {
      const parameters = parse(hash)
      if (parameters === undefined) return false
      const { N, r, p, salt, key } = parameters
      const input = normalForm === undefined ? password : password.normalize(normalForm)
      return sameBytes(scryptSync(input, salt, key.length, { N, r, p, maxmem: 128 * r * (N + p + 2) }), key)
    }
  }
}

function parseDjango (hash: string): Parameters | undefined {
  const [, N, salt = '', r, p, keyText = ''] = /^scrypt\$(\d+)\$([^$]+)\$(\d+)\$(\d+)\$([^$]+)$/.exec(hash) ?? []
  const key = fromBase64(keyText)
  return key?.length === 64 ? { N: Number(N), r: Number(r), p: Number(p), salt: Buffer.from(salt), key } : undefined
}

function parseWerkzeug (hash: string): Parameters | undefined {
  const [, N, r, p, salt = '', key] = /^scrypt:(\d+):(\d+):(\d+)\$([^$]+)\$([0-9a-f]{128})$/.exec(hash) ?? []
  if (key === undefined) return undefined
  return { N: Number(N), r: Number(r), p: Number(p), salt: Buffer.from(salt), key: Buffer.from(key, 'hex') }
}

const PHC_STRING = /^\$scrypt\$(l?n)=(\d{1,10}),r=(\d+),p=(\d+)\$([^$]*)\$([^$]+)$/

/** passlib gives the logarithm of N, and a key of 32 bytes. AdonisJS gives N, and a key of 64 to 128. */
function parsePhc (hash: string): Parameters | undefined {
  const [, costName, cost, r, p, saltText = '', keyText = ''] = PHC_STRING.exec(hash) ?? []
  const [salt, key] = [fromBase64(saltText), fromBase64(keyText)]
  const [N, minKeyBytes] = costName === 'ln' ? [2 ** Number(cost), 32] : [Number(cost), 64]
  if (salt === undefined || key === undefined || key.length < minKeyBytes || key.length > 128) return undefined
  return { N, r: Number(r), p: Number(p), salt, key }
}

/** The parameters are fixed in the source of both libraries, and the salt is the hex text, not the bytes it spells. */
function parseBetterAuth (hash: string): Parameters | undefined {
  const [, salt = '', key] = /^([0-9a-f]{32}):([0-9a-f]{128})$/.exec(hash) ?? []
  if (key === undefined) return undefined
  return { N: 16384, r: 16, p: 1, salt: Buffer.from(salt), key: Buffer.from(key, 'hex') }
}

export const scryptFormats = [
  variant({ name: 'Django', mark: /scrypt\$(?=\d)/, parse: parseDjango }),
  variant({ name: 'Werkzeug', mark: /scrypt:(?=\d+:)/, parse: parseWerkzeug }),
  variant({ name: 'passlib or AdonisJS', mark: /\$scrypt\$/, parse: parsePhc }),
  // It has no prefix. Up to 64 digits after the colon may be an API key, which people do use as a password.
  variant({
    name: 'better-auth or Lucia',
    mark: /(?<![0-9a-f])[0-9a-f]{32}:(?=[0-9a-f]{65})/,
    rest: /[0-9a-f]{128}/,
    parse: parseBetterAuth,
    normalForm: 'NFKC'
  })
]
