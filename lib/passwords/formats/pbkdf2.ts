// PBKDF2 (RFC 8018 section 5.2), as Django, Werkzeug, passlib and ASP.NET Identity write it down.
import { pbkdf2Sync } from 'node:crypto'
import { type Format, fromBase64, misshapen, NOTHING_MORE, sameBytes, tooCostly } from './format'

const MAX_ITERATIONS = 10_000_000
const DIGEST_BYTES: Record<string, number> = { sha1: 20, sha224: 28, sha256: 32, sha384: 48, sha512: 64 }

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
    weak: false,
    inspect (hash) {
      const parameters = parse(hash)
      if (parameters === undefined || parameters.iterations < 1) return misshapen(`a PBKDF2 (${name})`, hash)
      const digestBytes = DIGEST_BYTES[parameters.digest] as number
      // A key that is longer than the digest takes all of the iterations once more for each further block.
      const work = parameters.iterations * Math.ceil(parameters.key.length / digestBytes)
      if (work > MAX_ITERATIONS) return tooCostly('the number of PBKDF2 iterations', work, MAX_ITERATIONS)
      return [work, digestBytes]
    },
    verify (password, hash) {
      const parameters = parse(hash)
      if (parameters === undefined) return false
      const { digest, iterations, salt, key } = parameters
      return sameBytes(pbkdf2Sync(password, salt, iterations, key.length, digest), key)
    }
  }
}

type Decode = (text: string) => Buffer | undefined

/** The three Python libraries all write the digest, the iterations, the salt, and a key of one digest's length. */
function textParser (shape: RegExp, decodeSalt: Decode, decodeKey: Decode): Parse {
  return (hash) => {
    const [, digest = 'sha1', iterations, saltText = '', keyText = ''] = shape.exec(hash) ?? []
    const [salt, key] = [decodeSalt(saltText), decodeKey(keyText)]
    if (salt === undefined || key === undefined || key.length !== DIGEST_BYTES[digest]) return undefined
    return { digest, iterations: Number(iterations), salt, key }
  }
}

const asText: Decode = (text) => Buffer.from(text)
const fromHex: Decode = (text) => Buffer.from(text, 'hex')
const fromPasslibBase64: Decode = (text) => fromBase64(text.replaceAll('.', '+'))

const parseDjango = textParser(/^pbkdf2_(sha\d+)\$(\d{1,10})\$([^$]+)\$([^$]+)$/, asText, fromBase64)
const parseWerkzeug = textParser(/^pbkdf2:(sha\d+):(\d{1,10})\$([^$]+)\$((?:[0-9a-f]{2})+)$/, asText, fromHex)
const PASSLIB = /^\$pbkdf2(?:-(sha\d+))?\$(\d{1,10})\$([^$]*)\$([^$]+)$/
const parsePasslib = textParser(PASSLIB, fromPasslibBase64, fromPasslibBase64)

/** A zero byte, 16 bytes of salt and 32 of key. */
const parseAspNet2: Parse = (hash) => {
  const bytes = fromBase64(hash)
  if (bytes?.length !== 49) return undefined
  return { digest: 'sha1', iterations: 1000, salt: bytes.subarray(1, 17), key: bytes.subarray(17) }
}

/** A one byte, three big-endian numbers (the digest, the iterations, the salt's length), the salt and the key. */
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
  variant('Django', /pbkdf2_sha(?:1|256|512)\$/, parseDjango),
  variant('Werkzeug', /pbkdf2:sha(?:1|224|256|384|512)[:$]/, parseWerkzeug),
  variant('passlib', /\$pbkdf2(?:-sha256|-sha512)?\$/, parsePasslib),
  // These two have no prefix, so they are told by what their first bytes look like in base64.
  variant('ASP.NET 2', /(?<![\w+/])A[A-P][A-Za-z0-9+/]{63}[AQgw]==/, parseAspNet2, NOTHING_MORE),
  variant('ASP.NET 3', /(?<![\w+/])AQAAAA[A-P][A-Za-z0-9+/]{5}AAAA/, parseAspNet3, /[A-Za-z0-9+/]{44}/)
]
