// One pass of a digest behind an RFC 2307 style prefix.
import { createHash } from 'node:crypto'
import { type Format, sameBytes } from './format'

function variant (id: string, algorithm: string, size: number, salted = false): Format {
  const name = `{${id}}`
  const hex = new RegExp(`^[0-9a-fA-F]{${size * 2}}$`)
  const expected = salted ? `base64 of ${size} bytes and a salt` : `${size} bytes in hex or base64`
  const problem = `${name} must be followed by ${expected}. Copy the whole hash again.`
  // LDAP reads the prefix in any case.
  const inAnyCase = id.replace(/[A-Z]/g, (letter) => `[${letter}${letter.toLowerCase()}]`)

  return {
    name,
    mark: new RegExp(`\\{${inAnyCase}\\}`),
    rest: new RegExp(`[A-Za-z0-9+/]{${Math.ceil(size * 4 / 3)}}`),
    slow: false,
    weak: true,
    read (hash) {
      const text = hash.slice(name.length)
      const stored = Buffer.from(text, !salted && hex.test(text) ? 'hex' : 'base64')
      const [digest, salt] = [stored.subarray(0, size), stored.subarray(size)]
      const hasRightSize = salted ? stored.length > size : stored.length === size
      if (!hasRightSize || !/^[A-Za-z0-9+/]+={0,2}$/.test(text)) return problem

      function matches (password: string): boolean {
        const computed = createHash(algorithm).update(password).update(salt).digest()
        return sameBytes(computed, digest)
      }
      return { cost: [], matches }
    }
  }
}

export const digests = [
  variant('SHA', 'sha1', 20),
  variant('SSHA', 'sha1', 20, true),
  variant('SHA256', 'sha256', 32),
  variant('SHA512', 'sha512', 64)
]
