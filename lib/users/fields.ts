// What the name of a row's field tells. These are guesses: they hide a field or warn of it, and never decide a login.
import { remembered } from '../core/objects'

export type FieldKind =
  /** Read by the plugin, and not passed on as it is. */
  | 'ours'
  /** Named like a password or a hash. */
  | 'secret'
  /** Would refuse the user if it were `enabled`, and if it were the opposite of `enabled`. */
  | 'enables' | 'disables'
  | 'other'

const OURS = new Set([
  'username', 'id', 'roles', 'claims', 'enabled', 'schedule', 'password', 'passwordHash', 'password_hash', '__proto__'
])

const SECRET_NAMES = [
  /passw(or)?d|passphrase|pwd/i,
  /^(pass|pw|hash|salt|secret)$/i,
  /^(pass|pw)_?(hash|salt|digest)$|^hashed_?(pass|pw)$/i
]
const NAMES_A_TIME = /[a-z]At$|_at$|_AT$/
const ENABLES = /^(is_?)?(active|activated|enabled?)$/i
const DISABLES = /^(is_?)?(disabled|inactive|deactivated|locked|blocked|banned|suspended|deleted)$/i

export function isSecretName (name: string): boolean {
  return SECRET_NAMES.some((pattern) => pattern.test(name)) && !NAMES_A_TIME.test(name)
}

export const kindOfField = remembered(1000, (name): FieldKind => {
  if (OURS.has(name)) return 'ours'
  if (isSecretName(name)) return 'secret'
  if (ENABLES.test(name)) return 'enables'
  return DISABLES.test(name) ? 'disables' : 'other'
})

/** A yes or a no in any form that a database driver gives it. Undefined for anything else. */
export function booleanOf (value: unknown): boolean | undefined {
  if (typeof value === 'boolean') return value
  if (value === null) return false
  // MySQL's BIT(1) comes as a buffer.
  const scalar = value instanceof Uint8Array && value.length === 1 ? value[0] : value
  if (!['string', 'number', 'bigint'].includes(typeof scalar)) return undefined
  const text = String(scalar).trim()
  if (/^(1|t|true|y|yes)$/i.test(text)) return true
  return /^(0|f|false|n|no)$/i.test(text) ? false : undefined
}
