// One pass of a digest behind an RFC 2307 style prefix.
import { createHash } from 'node:crypto'
import { type Format, NO_COST, sameBytes } from './format'

function variant (id: string, algorithm: string, size: number, salted = false): Format {
  const name = `{${id}}`
  const hex = new RegExp(`^[0-9a-fA-F]{${size * 2}}$`)
  const decode = (hash: string): Buffer | undefined => {
    const text = hash.slice(name.length)
    if (!salted && hex.test(text)) return Buffer.from(text, 'hex')
    if (!/^[A-Za-z0-9+/]+={0,2}$/.test(text)) return undefined
    const bytes = Buffer.from(text, 'base64')
    return (salted ? bytes.length > size : bytes.length === size) ? bytes : undefined
  }
  const expected = salted ? `base64 of ${size} bytes and a salt` : `${size} bytes in hex or base64`
  const problem = `${name} must be followed by ${expected}. Copy the whole hash again.`
  return {
    name,
    // LDAP reads the prefix in any case.
    mark: new RegExp(`\\{${id.replace(/[A-Z]/g, (letter) => `[${letter}${letter.toLowerCase()}]`)}\\}`),
    rest: new RegExp(`[A-Za-z0-9+/]{${Math.ceil(size * 4 / 3)}}`),
    slow: false,
    weak: true,
    inspect: (hash) => decode(hash) === undefined ? problem : NO_COST,
    verify (password, hash) {
      const stored = decode(hash)
      if (stored === undefined) return false
      const [digest, salt] = [stored.subarray(0, size), stored.subarray(size)]
      return sameBytes(createHash(algorithm).update(password).update(salt).digest(), digest)
    }
  }
}

export const digests = [
  variant('SHA', 'sha1', 20),
  variant('SSHA', 'sha1', 20, true),
  variant('SHA256', 'sha256', 32),
  variant('SHA512', 'sha512', 64)
]
