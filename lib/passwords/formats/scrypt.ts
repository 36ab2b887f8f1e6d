// scrypt (RFC 7914), as Django, Werkzeug, passlib, AdonisJS, better-auth and Lucia write it down.
import { scryptSync } from 'node:crypto'
import {
  damaged, type Format, MAX_KIB, misshapen, saltAndKey, sameBytes, tooCostly
} from './format'

interface Variant extends Pick<Format, 'name' | 'mark' | 'rest'> {
  /** Its groups are `N` or its logarithm `ln`, `r`, `p`, and those of `saltAndKey`. */
  shape: RegExp
  /** The parameters that the hash does not state. */
  fixed?: Record<string, string>
  /** The Unicode form that the library gives a password before it hashes it. */
  normalForm?: 'NFKC'
}

const VARIANTS: Variant[] = [{
  name: 'Django',
  mark: /scrypt\$(?=\d)/,
  shape: /^scrypt\$(?<N>\d+)\$(?<salt>[^$]+)\$(?<r>\d+)\$(?<p>\d+)\$(?<key64>[^$=]{86}=*)$/
}, {
  name: 'Werkzeug',
  mark: /scrypt:(?=\d+:)/,
  shape: /^scrypt:(?<N>\d+):(?<r>\d+):(?<p>\d+)\$(?<salt>[^$]+)\$(?<key>[0-9a-f]{128})$/
}, {
  // AdonisJS gives N, and a key of 64 to 128 bytes.
  name: 'passlib or AdonisJS',
  mark: /\$scrypt\$(?=n=)/,
  shape: /^\$scrypt\$n=(?<N>\d{1,10}),r=(?<r>\d+),p=(?<p>\d+)\$(?<salt64>[^$]*)\$(?<key64>[^$=]{86,171}=*)$/
}, {
  // passlib gives the logarithm of N, and a key of 32 bytes or more.
  name: 'passlib or AdonisJS',
  mark: /\$scrypt\$/,
  shape: /^\$scrypt\$ln=(?<ln>\d{1,10}),r=(?<r>\d+),p=(?<p>\d+)\$(?<salt64>[^$]*)\$(?<key64>[^$=]{43,171}=*)$/
}, {
  name: 'better-auth or Lucia',
  // It has no prefix. Up to 64 digits after the colon may be an API key, which people do use as a
  // password.
  mark: /(?<![0-9a-f])[0-9a-f]{32}:(?=[0-9a-f]{65})/,
  rest: /[0-9a-f]{128}/,
  // The parameters are fixed in the source of both libraries, and the salt is the hex text, not the
  // bytes it spells.
  shape: /^(?<salt>[0-9a-f]{32}):(?<key>[0-9a-f]{128})$/,
  fixed: { N: '16384', r: '16', p: '1' },
  normalForm: 'NFKC'
}]

export const scryptFormats = VARIANTS.map(({ name, mark, rest, ...variant }): Format => ({
  name: `${name} scrypt`,
  mark,
  rest,
  slow: true,
  read (hash) {
    const { shape, fixed, normalForm } = variant
    const groups = { ...fixed, ...shape.exec(hash)?.groups }
    const stored = saltAndKey(groups)
    if (stored === undefined) return misshapen(`an scrypt (${name})`, hash)

    const N = Number(groups.N ?? 2 ** Number(groups.ln))
    const r = Number(groups.r)
    const p = Number(groups.p)
    // RFC 7914 section 2: N is a power of two, above 1 and below 2^(16 r).
    const isPossible = N > 1 && Number.isInteger(Math.log2(N)) && Math.log2(N) < 16 * r && p >= 1
    if (!isPossible) return damaged(`an scrypt (${name})`)

    // A block has 128 r bytes. There are N of them in the table, and p in the input.
    const memory = Math.ceil(Math.max(N, p) * r / 8)
    const work = Math.ceil(N * r * p / 8)
    if (memory > MAX_KIB.memory) {
      return tooCostly('the scrypt memory in KiB', memory, MAX_KIB.memory)
    }
    if (work > MAX_KIB.work) {
      return tooCostly('the scrypt memory in KiB times p', work, MAX_KIB.work)
    }

    const { salt, key } = stored
    function matches (password: string): boolean {
      const input = normalForm === undefined ? password : password.normalize(normalForm)
      const maxmem = 128 * r * (N + p + 2)
      const derived = scryptSync(input, salt, key.length, { N, r, p, maxmem })
      return sameBytes(derived, key)
    }
    return { cost: [N, r, p], matches }
  }
}))
