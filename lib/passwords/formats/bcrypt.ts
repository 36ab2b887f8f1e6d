import { createHash } from 'node:crypto'
import { damaged, type Format, misshapen, tooCostly } from './format'

/** The most that `htpasswd -C` writes. */
export const MAX_BCRYPT_COST = 17

/** bcrypt ignores the rest of a password. */
export const MAX_BCRYPT_BYTES = 72

const library = (): typeof import('bcryptjs') => require('bcryptjs')

const BASE64_DIGITS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/'
const BCRYPT_DIGITS = `./${BASE64_DIGITS.slice(0, -2)}`

/**
 * AdonisJS writes bcrypt as a PHC string, in ordinary base64. Its version is the code of the letter
 * after "$2".
 */
const PHC_STRING = /^\$bcrypt\$(?:v=(9[78])\$)?r=(\d\d?)\$([A-Za-z0-9+/]{22})\$([A-Za-z0-9+/]{31})$/

function inUsualForm (hash: string): string {
  const match = PHC_STRING.exec(hash)
  if (match === null) return hash
  const [, version = '97', cost = '', salt = '', digest = ''] = match
  const digits = [...salt, ...digest]
    .map((digit) => BASE64_DIGITS.indexOf(digit))
    .map((value) => BCRYPT_DIGITS.charAt(value))
  return `$2${String.fromCharCode(Number(version))}$${cost.padStart(2, '0')}$${digits.join('')}`
}

export const bcrypt: Format = {
  name: 'bcrypt',
  mark: /\$2[aby]\$|\$bcrypt\$(?=[vr]=)/,
  rest: /\d\d\$[./A-Za-z0-9]{53}|(?:v=\d+\$)?r=\d+\$[\w+/]{22}\$[\w+/]{31}/,
  slow: true,
  read (stored) {
    const hash = inUsualForm(stored)
    if (hash.startsWith('$bcrypt')) return misshapen('a bcrypt (AdonisJS)', hash)
    if (hash.length !== 60) return damaged('a bcrypt', `it has ${hash.length} characters, not 60`)
    const isWellFormed = /^\$2[aby]\$\d\d\$[./A-Za-z0-9]{53}$/.test(hash)
    if (!isWellFormed) return damaged('a bcrypt', 'it has characters that bcrypt never writes')
    const cost = Number(hash.slice(4, 6))
    if (cost < 4) return damaged('a bcrypt', 'its cost is below 4')
    if (cost > MAX_BCRYPT_COST) return tooCostly('the bcrypt cost', cost, MAX_BCRYPT_COST)
    return { cost: [cost], matches: (password) => library().compare(password, hash) }
  }
}

/** Django's way around the 72 bytes: bcrypt of the password's SHA-256 in hex. */
export const djangoBcryptSha256: Format = {
  name: 'bcrypt_sha256',
  mark: /bcrypt_sha256\$/,
  slow: true,
  read (hash) {
    const inner = bcrypt.read(hash.slice('bcrypt_sha256$'.length))
    if (typeof inner === 'string') return inner
    return {
      cost: inner.cost,
      matches (password) {
        const hex = createHash('sha256').update(password).digest('hex')
        return inner.matches(hex)
      }
    }
  }
}

export function createBcrypt (password: string, cost: number): Promise<string> {
  return library().hash(password, cost)
}
