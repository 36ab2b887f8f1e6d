import * as crypto from 'node:crypto'
import { type Format, fromBase64, MAX_KIB, misshapen, REHASH, sameBytes, tooCostly } from './format'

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

async function derive (
  variant: Variant,
  password: string,
  parameters: Parameters,
  bytes: number
): Promise<Uint8Array> {
  const { memorySize: memory, iterations: passes, parallelism, salt: nonce } = parameters
  const { argon2Sync } = crypto as { argon2Sync?: NodeArgon2 }
  try {
    const inputs = { message: password, nonce, memory, passes, parallelism, tagLength: bytes }
    const tag = argon2Sync?.(variant, inputs)
    if (tag !== undefined) return tag
  } catch {
    // Node has the function even where its OpenSSL has no argon2: before 3.2, and in FIPS mode.
  }
  const library: typeof import('hash-wasm') = require('hash-wasm')
  return library[variant]({ ...parameters, password, hashLength: bytes, outputType: 'binary' })
}

export const argon2Formats = (['argon2id', 'argon2i'] as const).map((name): Format => ({
  name,
  mark: new RegExp(`\\$${name}\\$`),
  rest: /(?:v=\d+\$)?[mtp]=[^\s$]+\$[\w+/]{11,}=*\$[\w+/]{6}/,
  slow: true,
  read (hash) {
    if (OLD_VERSION.test(hash)) {
      return 'this is an argon2 1.0 hash, and only 1.3 (v=19) is supported. ' +
        'Hash the password again.'
    }
    if (MORE_INPUTS.test(hash)) {
      return 'this is an argon2 hash with associated data or a key, ' +
        `which is not supported. ${REHASH}`
    }
    const [, costs = '', saltText = '', tagText = ''] = PHC_STRING.exec(hash) ?? []
    const tag = fromBase64(tagText)
    // Libraries differ in the order of the three.
    const costOf = (key: string): number => Number(new RegExp(`${key}=(\\d+)`).exec(costs)?.[1])
    const [memorySize, iterations, parallelism] = [costOf('m'), costOf('t'), costOf('p')]
    const isPossible = iterations >= 1 && parallelism >= 1 && memorySize >= 8 * parallelism
    if (!isPossible || tag === undefined || tag.length < MIN_TAG_BYTES) {
      return misshapen('an argon2', hash)
    }

    const work = memorySize * iterations
    if (memorySize > MAX_KIB.memory) {
      return tooCostly('the argon2 memory in KiB', memorySize, MAX_KIB.memory)
    }
    if (work > MAX_KIB.work) return tooCostly('the argon2 memory times passes', work, MAX_KIB.work)
    if (parallelism > MAX_LANES) return tooCostly('the argon2 parallelism', parallelism, MAX_LANES)

    const salt = Buffer.from(saltText, 'base64')
    const parameters = { memorySize, iterations, parallelism, salt }
    // hash-wasm refuses an empty password. A dash in its place keeps the cost, and is never taken
    // for a match.
    const matches = async (password: string): Promise<boolean> => {
      const derived = await derive(name, password || '-', parameters, tag.length)
      return sameBytes(derived, tag) && password !== ''
    }
    return { cost: [iterations, memorySize, parallelism], matches }
  }
}))

function unpadded (bytes: Uint8Array): string {
  return Buffer.from(bytes).toString('base64').replace(/=+$/, '')
}

export async function createArgon2id (password: string, iterations: number): Promise<string> {
  const salt = crypto.randomBytes(16)
  const parameters = { iterations, memorySize: ARGON2_MEMORY_KIB, parallelism: 1, salt }
  const tag = await derive('argon2id', password, parameters, 32)
  const costs = `m=${ARGON2_MEMORY_KIB},t=${iterations},p=1`
  return `$argon2id$v=19$${costs}$${unpadded(salt)}$${unpadded(tag)}`
}
