// Warnings about stored passwords that are weaker than they look.
import { printable } from '../passwords/conceal'
import type { Secret } from '../passwords/secret'

const MAX_NAMED = 20
const MIN_LENGTH = 6

export interface WeakUser {
  username: string
  secret: Secret
}

function describe ({ username, secret }: WeakUser): string {
  const format = secret.format.name.replace(/[{}]/g, '')
  return `${printable(username)} (${format})`
}

/** The one warning for a source's weak hashes. `users` may be only the first of `count`. */
export function weakHashWarning (
  source: string,
  users: readonly WeakUser[],
  count = users.length
): string {
  const named = users.slice(0, MAX_NAMED).map(describe).join(', ')
  const unnamed = count - MAX_NAMED
  const rest = unnamed > 0 ? ` and ${unnamed} more` : ''
  return `${source}: weak password formats, quick to crack if they leak: ${named}${rest}. ` +
    'Set these passwords again with "npx fastify-basic-guard add FILE USER" in a password file, ' +
    'or make a new hash with "npx fastify-basic-guard hash".'
}

/** Why a plain password may have been meant as a hash. The text never quotes it. */
export function doubtAboutPassword (password: string, isFromEnv: boolean): string | undefined {
  // MD5, SHA-1, SHA-256 and SHA-512. In a variable, the longer ones are mostly `openssl rand -hex`.
  const digestLengths = isFromEnv ? [32] : [32, 40, 64, 128]
  const isHex = /^[0-9a-f]+$/i.test(password)
  if (isHex && digestLengths.includes(password.length)) {
    return 'this password looks like a digest in hex, but it has no prefix, ' +
      'so the text itself is the password. ' +
      'For a digest, put {SHA}, {SHA256} or {SHA512} before it. ' +
      'For a password or a token, put {PLAIN} before it.'
  }

  const mayBeRemains = password.length < MIN_LENGTH || /^[./][./A-Za-z0-9]*$/.test(password)
  if (isFromEnv && mayBeRemains) {
    return 'BASIC_AUTH_PASSWORD is very short, or starts with "." or "/", ' +
      'so it may be what a shell or a dotenv loader left of a hash. ' +
      'In a .env file, "#" also cuts a password short, unless it has quotes around it. ' +
      'Set BASIC_AUTH_PASSWORD_HASH to what "npx fastify-basic-guard hash --env" prints. ' +
      'If it is the password, put {PLAIN} before it.'
  }
  return undefined
}
