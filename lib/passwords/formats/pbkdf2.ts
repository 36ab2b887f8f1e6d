// PBKDF2 (RFC 8018 section 5.2), as Django, Werkzeug, passlib and ASP.NET Identity write it down.
import { pbkdf2Sync } from 'node:crypto'
import {
  type Format, fromBase64, misshapen, NOTHING_MORE, saltAndKey, sameBytes, tooCostly
} from './format'

const MAX_ITERATIONS = 10_000_000
const DIGEST_BYTES: Record<string, number> = {
  sha1: 20,
  sha224: 28,
  sha256: 32,
  sha384: 48,
  sha512: 64
}

interface Parameters {
  digest: string
  iterations: number
  salt: Buffer
  key: Buffer
}

type Parse = (hash: string) => Parameters | undefined

function variant (name: string, mark: RegExp, parse: Parse, rest?: RegExp): Format {
  return {
    name,
    mark,
    rest,
    slow: true,
    read (hash) {
      const parameters = parse(hash)
      if (parameters === undefined || parameters.iterations < 1) {
        return misshapen(`a PBKDF2 (${name})`, hash)
      }
      const { digest, iterations, salt, key } = parameters
      const digestBytes = DIGEST_BYTES[digest] as number
      // A key that is longer than the digest takes all of the iterations once more for each further
      // block.
      const work = iterations * Math.ceil(key.length / digestBytes)
      if (work > MAX_ITERATIONS) {
        return tooCostly('the number of PBKDF2 iterations', work, MAX_ITERATIONS)
      }

      function matches (password: string): boolean {
        const derived = pbkdf2Sync(password, salt, iterations, key.length, digest)
        return sameBytes(derived, key)
      }
      return { cost: [work, digestBytes], matches }
    }
  }
}

/**
 * The three Python libraries all write the digest, the iterations, the salt, and a key of one
 * digest's length.
 */
function parseText (shape: RegExp, hash: string): Parameters | undefined {
  const { digest = 'sha1', count, ...groups } = shape.exec(hash)?.groups ?? {}
  const stored = saltAndKey(groups)
  if (stored === undefined || stored.key.length !== DIGEST_BYTES[digest]) return undefined
  return { digest, iterations: Number(count), ...stored }
}

const DJANGO = /^pbkdf2_(?<digest>sha\d+)\$(?<count>\d{1,10})\$(?<salt>[^$]+)\$(?<key64>[^$]+)$/
const WERKZEUG = /^pbkdf2:(?<digest>sha\d+):(?<count>\d{1,10})\$(?<salt>[^$]+)\$(?<key>(?:[0-9a-f]{2})+)$/
const PASSLIB = /^\$pbkdf2(?:-(?<digest>sha\d+))?\$(?<count>\d{1,10})\$(?<salt64>[^$]*)\$(?<key64>[^$]+)$/

/** passlib's base64 has "." for "+". */
const parsePasslib: Parse = (hash) => parseText(PASSLIB, hash.replaceAll('.', '+'))

/** A zero byte, 16 bytes of salt and 32 of key. */
const parseAspNet2: Parse = (hash) => {
  const bytes = fromBase64(hash)
  if (bytes?.length !== 49) return undefined
  return { digest: 'sha1', iterations: 1000, salt: bytes.subarray(1, 17), key: bytes.subarray(17) }
}

/**
 * A one byte, three big-endian numbers (the digest, the iterations, the salt's length), the salt
 * and the key.
 */
const parseAspNet3: Parse = (hash) => {
  const bytes = fromBase64(hash)
  if (bytes === undefined || bytes.length < 13 || hash.length % 4 !== 0) return undefined
  const digest = ['sha1', 'sha256', 'sha512'][bytes.readUInt32BE(1)]
  const saltEnd = 13 + bytes.readUInt32BE(9)
  const [salt, key] = [bytes.subarray(13, saltEnd), bytes.subarray(saltEnd)]
  // ASP.NET refuses a salt or a key under 128 bits. An empty key would match every password.
  if (digest === undefined || salt.length < 16 || key.length < 16) return undefined
  return { digest, iterations: bytes.readUInt32BE(5), salt, key }
}

export const pbkdf2Formats = [
  variant('Django', /pbkdf2_sha(?:1|256|512)\$/, (hash) => parseText(DJANGO, hash)),
  variant('Werkzeug', /pbkdf2:sha(?:1|224|256|384|512)[:$]/, (hash) => parseText(WERKZEUG, hash)),
  variant('passlib', /\$pbkdf2(?:-sha256|-sha512)?\$/, parsePasslib),
  // These two have no prefix, so they are told by what their first bytes look like in base64.
  variant('ASP.NET 2', /(?<![\w+/])A[A-P][A-Za-z0-9+/]{63}[AQgw]==/, parseAspNet2, NOTHING_MORE),
  variant('ASP.NET 3', /(?<![\w+/])AQAAAA[A-P][A-Za-z0-9+/]{5}AAAA/, parseAspNet3, /[A-Za-z0-9+/]{44}/)
]
