import * as crypto from 'node:crypto'
import { type Format, fromBase64, misshapen, REHASH, sameBytes, tooCostly } from './format'

const MAX_MEMORY_KIB = 512 * 1024
const MAX_WORK_KIB = 4 * 1024 * 1024
const MAX_LANES = 64

// RFC 9106 section 3.1.
const MIN_TAG_BYTES = 4

/** OWASP's minimum for argon2id, with two passes. */
export const ARGON2_MEMORY_KIB = 19 * 1024

const PHC_STRING = /^\$argon2id?\$v=19\$((?:[mtp]=\d{1,10},?){3})\$([A-Za-z0-9+/]{11,256})={0,2}\$([^$]+)$/
const OLD_VERSION = /^\$\w+\$(v=16\$|m=)/
const MORE_INPUTS = /,(?:data|keyid)=/

type Variant = 'argon2id' | 'argon2i'

interface Parameters {
  memorySize: number
  iterations: number
  parallelism: number
  salt: Buffer
}

/** `crypto.argon2Sync`, which Node has from 24.7 on. */
type NodeArgon2 = (variant: Variant, parameters: Record<string, string | number | Buffer>) => Buffer

const library = (): typeof import('hash-wasm') => require('hash-wasm')

async function derive (variant: Variant, password: string, parameters: Parameters, bytes: number): Promise<Uint8Array> {
  const { memorySize: memory, iterations: passes, parallelism, salt: nonce } = parameters
  const { argon2Sync } = crypto as { argon2Sync?: NodeArgon2 }
  try {
    const tag = argon2Sync?.(variant, { message: password, nonce, memory, passes, parallelism, tagLength: bytes })
    if (tag !== undefined) return tag
  } catch {
    // Node has the function even where its OpenSSL has no argon2: before 3.2, and in FIPS mode.
  }
  return library()[variant]({ ...parameters, password, hashLength: bytes, outputType: 'binary' })
}

function parse (hash: string): Parameters & { tag: Buffer } | undefined {
  const [, costs = '', salt = '', tagText = ''] = PHC_STRING.exec(hash) ?? []
  const tag = fromBase64(tagText)
  if (tag === undefined || tag.length < MIN_TAG_BYTES) return undefined
  // Libraries differ in the order of the three.
  const cost = (key: string): number => Number(new RegExp(`${key}=(\\d+)`).exec(costs)?.[1])
  const [memorySize, iterations, parallelism] = [cost('m'), cost('t'), cost('p')]
  const isPossible = iterations >= 1 && parallelism >= 1 && memorySize >= 8 * parallelism
  return isPossible ? { memorySize, iterations, parallelism, salt: Buffer.from(salt, 'base64'), tag } : undefined
}

function variant (name: Variant): Format {
  return {
    name,
    mark: new RegExp(`\\$${name}\\$`),
    rest: /(?:v=\d+\$)?[mtp]=[^\s$]+\$[\w+/]{11,}=*\$[\w+/]{6}/,
    slow: true,
    weak: false,
    inspect (hash) {
      if (OLD_VERSION.test(hash)) {
        return 'this is an argon2 1.0 hash, and only 1.3 (v=19) is supported. Hash the password again.'
      }
      if (MORE_INPUTS.test(hash)) {
        return `this is an argon2 hash with associated data or a key, which is not supported. ${REHASH}`
      }
      const parameters = parse(hash)
      if (parameters === undefined) return misshapen('an argon2', hash)
      const { memorySize, iterations, parallelism } = parameters
      const work = memorySize * iterations
      if (memorySize > MAX_MEMORY_KIB) return tooCostly('the argon2 memory in KiB', memorySize, MAX_MEMORY_KIB)
      if (work > MAX_WORK_KIB) return tooCostly('the argon2 memory times passes', work, MAX_WORK_KIB)
      if (parallelism > MAX_LANES) return tooCostly('the argon2 parallelism', parallelism, MAX_LANES)
      return [iterations, memorySize, parallelism]
    },
    async verify (password, hash) {
      const parameters = parse(hash)
      if (parameters === undefined) return false
      const { tag, ...costs } = parameters
      // hash-wasm refuses an empty password. A stand-in keeps the cost, and is never taken for a match.
      const computed = await derive(name, password || '-', costs, tag.length)
      return sameBytes(computed, tag) && password !== ''
    }
  }
}

export const argon2id = variant('argon2id')
export const argon2i = variant('argon2i')

const unpadded = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64').replace(/=+$/, '')

export async function createArgon2id (password: string, iterations: number): Promise<string> {
  const salt = crypto.randomBytes(16)
  const parameters = { iterations, memorySize: ARGON2_MEMORY_KIB, parallelism: 1, salt }
  const tag = await derive('argon2id', password, parameters, 32)
  return `$argon2id$v=19$m=${ARGON2_MEMORY_KIB},t=${iterations},p=1$${unpadded(salt)}$${unpadded(tag)}`
}
