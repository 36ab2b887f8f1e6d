import { randomBytes } from 'node:crypto'
import { damaged, type Format, sameBytes, tooCostly } from './format'

const MAX_MEMORY_KIB = 512 * 1024
const MAX_WORK_KIB = 4 * 1024 * 1024
const MAX_LANES = 64

/** OWASP's minimum for argon2id, with two passes. */
export const ARGON2_MEMORY_KIB = 19 * 1024

const PHC_STRING = /^\$argon2id?\$v=19\$((?:[mtp]=\d{1,10},?){3})\$([A-Za-z0-9+/]{11,256})={0,2}\$([A-Za-z0-9+/]{16,256})={0,2}$/

// The usual tag lengths in bytes. Any other is far more likely to be a hash that a narrow column cut short.
const TAG_LENGTHS = [16, 20, 24, 32, 48, 64, 128]

const library = (): typeof import('hash-wasm') => require('hash-wasm')

interface Parameters {
  memorySize: number
  iterations: number
  parallelism: number
  salt: Buffer
  tag: Buffer
}

function parse (hash: string): Parameters | undefined {
  const [, costs, salt = '', tag = ''] = PHC_STRING.exec(hash) ?? []
  if (costs === undefined) return undefined
  // Libraries differ in the order of the three.
  const cost = (key: string): number => Number(new RegExp(`${key}=(\\d+)`).exec(costs)?.[1])
  const parameters = {
    memorySize: cost('m'),
    iterations: cost('t'),
    parallelism: cost('p'),
    salt: Buffer.from(salt, 'base64'),
    tag: Buffer.from(tag, 'base64')
  }
  const { memorySize, iterations, parallelism } = parameters
  const whole = TAG_LENGTHS.includes(parameters.tag.length) && Math.ceil(parameters.tag.length * 4 / 3) === tag.length
  return whole && iterations >= 1 && parallelism >= 1 && memorySize >= 8 * parallelism ? parameters : undefined
}

function variant (name: 'argon2id' | 'argon2i'): Format {
  return {
    name,
    prefix: new RegExp(`^\\$${name}\\$`),
    slow: true,
    weak: false,
    inspect (hash) {
      if (/^\$\w+\$(v=16\$|m=)/.test(hash)) return 'this is an argon2 1.0 hash, and only 1.3 (v=19) is supported. Hash the password again.'
      const parameters = parse(hash)
      if (parameters === undefined) return damaged('an argon2')
      const { memorySize, iterations, parallelism } = parameters
      if (memorySize > MAX_MEMORY_KIB) return tooCostly('the argon2 memory in KiB', memorySize, MAX_MEMORY_KIB)
      if (memorySize * iterations > MAX_WORK_KIB) return tooCostly('the argon2 memory times passes', memorySize * iterations, MAX_WORK_KIB)
      if (parallelism > MAX_LANES) return tooCostly('the argon2 parallelism', parallelism, MAX_LANES)
      return [iterations, memorySize, parallelism]
    },
    async verify (password, hash) {
      const parameters = parse(hash)
      if (parameters === undefined) return false
      const { tag, ...costs } = parameters
      // The library refuses an empty password. A stand-in keeps the cost, and can never match.
      const computed = await library()[name]({ ...costs, password: password || '-', hashLength: tag.length, outputType: 'binary' })
      return sameBytes(computed, tag) && password !== ''
    }
  }
}

export const argon2id = variant('argon2id')
export const argon2i = variant('argon2i')

export function createArgon2id (password: string, iterations: number): Promise<string> {
  return library().argon2id({
    password, salt: randomBytes(16), iterations, memorySize: ARGON2_MEMORY_KIB, parallelism: 1, hashLength: 32, outputType: 'encoded'
  })
}
