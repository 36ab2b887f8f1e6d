// `hashPassword`, `verifyPassword` and `needsRehash`, and the check of their options.
import { errorCodes, invalidOption } from '../core/errors'
import { isObject } from '../core/objects'
import { hasControl } from '../core/text'
import { ARGON2_MEMORY_KIB } from './formats/argon2'
import { MAX_BCRYPT_BYTES, MAX_BCRYPT_COST } from './formats/bcrypt'
import { MAX_ROUNDS, MIN_ROUNDS } from './formats/crypt'
import { type Algorithm, NO_MATCH } from './hash-worker'
import { runInPool } from './pool'
import {
  isHashable, matchesFast, MAX_PASSWORD_BYTES, parseHash, type Secret, spellingsOf
} from './secret'

/** How to hash a password. */
export interface HashOptions {
  /** `'bcrypt'` by default. `'sha256'` and `'sha512'` are salted SHA-crypt, `$5$` and `$6$`. */
  algorithm?: Algorithm | undefined
  /** bcrypt's cost (10), argon2id's passes over 19 MiB (2), or SHA-crypt's rounds (100,000). */
  cost?: number | undefined
}

const SHA_CRYPT = { usual: 100_000, min: MIN_ROUNDS, max: MAX_ROUNDS }
const COSTS: Record<Algorithm, { usual: number, min: number, max: number }> = {
  bcrypt: { usual: 10, min: 4, max: MAX_BCRYPT_COST },
  argon2id: { usual: 2, min: 1, max: 100 },
  sha256: SHA_CRYPT,
  sha512: SHA_CRYPT
}

export type HashSettings = Required<HashOptions>

export const ALGORITHMS = Object.keys(COSTS) as Algorithm[]

export function resolveHashOptions (options: HashOptions): HashSettings {
  const isKnown = (key: string): boolean => key === 'algorithm' || key === 'cost'
  if (!isObject(options) || !Object.keys(options).every(isKnown)) {
    throw invalidOption('options', 'must be an object with only "algorithm" and "cost", ' +
      'such as { cost: 12 }.')
  }

  const { algorithm = 'bcrypt' } = options
  if (!ALGORITHMS.includes(algorithm)) {
    throw invalidOption('algorithm', `must be one of ${ALGORITHMS.join(', ')}.`)
  }

  const { usual, min, max } = COSTS[algorithm]
  const { cost = usual } = options
  if (!Number.isInteger(cost) || cost < min || cost > max) {
    throw invalidOption('cost', `must be a whole number from ${min} to ${max} for ${algorithm}.`)
  }
  return { algorithm, cost }
}

/** Why a password cannot be hashed with an algorithm, or undefined if it can. */
export function problemWithPassword (password: string, algorithm: Algorithm): string | undefined {
  if (typeof password !== 'string' || password === '') {
    return 'The password must be a string that is not empty.'
  }
  if (hasControl(password)) {
    return 'The password has a line break or another control character, which no client may send.'
  }
  const composed = password.normalize('NFC')
  if (!isHashable(composed)) {
    return `The password is longer than ${MAX_PASSWORD_BYTES} bytes. Choose a shorter one.`
  }
  if (algorithm === 'bcrypt' && Buffer.byteLength(composed) > MAX_BCRYPT_BYTES) {
    return 'bcrypt reads only the first 72 bytes, and the password is longer. ' +
      'Use the algorithm argon2id.'
  }
  return undefined
}

/** Whether a stored secret has another algorithm, or a lower cost, than wanted. */
export function isOutdated (secret: Secret, wanted: HashSettings): boolean {
  if (secret.format.name !== wanted.algorithm) return true
  const [cost = 0, memory = 0] = secret.cost
  if (wanted.algorithm !== 'argon2id') return cost < wanted.cost

  // More memory makes up for fewer passes.
  if (memory < ARGON2_MEMORY_KIB) return true
  return cost * memory < wanted.cost * ARGON2_MEMORY_KIB
}

function readHash (hash: string): Secret {
  const secret = typeof hash === 'string' ? parseHash(hash) : 'must be a string.'
  if (typeof secret === 'string') {
    throw new errorCodes.FST_BASIC_AUTH_INVALID_HASH(`hash: ${secret}`)
  }
  return secret
}

/**
 * Hashes a password in a worker thread, in its NFC form.
 *
 * @example
 * const passwordHash = await hashPassword('open sesame', { algorithm: 'argon2id' })
 */
export async function hashPassword (password: string, options: HashOptions = {}): Promise<string> {
  const { algorithm, cost } = resolveHashOptions(options)
  const problem = problemWithPassword(password, algorithm)
  if (problem !== undefined) throw new errorCodes.FST_BASIC_AUTH_INVALID_PASSWORD(problem)
  return runInPool({ kind: 'create', password: password.normalize('NFC'), algorithm, cost })
}

/**
 * Checks a password against a hash in any supported format. Rejects if the hash is not one.
 *
 * @example
 * if (await verifyPassword(oldPassword, row.passwordHash)) {
 *   await changePassword(row, newPassword)
 * }
 */
export async function verifyPassword (password: string, hash: string): Promise<boolean> {
  const secret = readHash(hash)
  if (typeof password !== 'string') {
    throw new errorCodes.FST_BASIC_AUTH_INVALID_PASSWORD('The password must be a string.')
  }
  if (!secret.format.slow) return matchesFast(password, secret)
  if (!isHashable(password)) return false

  const spellings = spellingsOf(password)
  const matchedSpelling = await runInPool({ kind: 'verify', spellings, hash: secret.text })
  return matchedSpelling !== NO_MATCH
}

/**
 * Whether a hash has another algorithm, or a lower cost, than these options ask for.
 *
 * @example
 * if (needsRehash(row.passwordHash, { cost: 12 })) {
 *   row.passwordHash = await hashPassword(password, { cost: 12 })
 * }
 */
export function needsRehash (hash: string, options: HashOptions = {}): boolean {
  const wanted = resolveHashOptions(options)
  return isOutdated(readHash(hash), wanted)
}
