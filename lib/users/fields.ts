// What the fields of a row are, and what their names and values suggest. A guess here may hide a
// field from `request.user`, or cause a warning. It never decides a login.
import { isObject, remembered } from '../core/objects'
import type { Shape } from '../core/user'
import { isWholeHash } from '../passwords/recognize'

export type FieldKind =
  /** Read by the plugin, and not passed on as it is. */
  | 'reserved'
  /** Named like a password or a hash. */
  | 'secret'
  /** Named like `enabled`, as `active` is. */
  | 'enables'
  /** Named like the opposite of `enabled`, as `banned` is. */
  | 'disables'
  | 'other'

const RESERVED = new Set([
  'username', 'id', 'roles', 'claims', 'enabled', 'schedule',
  'password', 'passwordHash', 'password_hash', '__proto__'
])

const SECRET_NAMES = [
  /passw(or)?d|passphrase|pwd/i,
  /^(pass|pw|hash|salt|secret)$/i,
  /^(pass|pw)_?(hash|salt|digest)$|^hashed_?(pass|pw)$/i
]
const NAMES_A_TIME = /[a-z]At$|_at$|_AT$/
const ENABLES = /^(is_?)?(active|activated|enabled?)$/i
const DISABLES = /^(is_?)?(disabled|inactive|deactivated|locked|blocked|banned|suspended|deleted)$/i

const FLAGS: unknown[] = [true, false, 0, 1, 0n, 1n]

/** An ORM's row keeps its columns out of sight, and shows them through `toJSON`. */
export function fieldsOf (row: object): Record<string, unknown> {
  let fields = row
  if ('toJSON' in row && typeof row.toJSON === 'function') {
    const json: unknown = row.toJSON()
    if (isObject(json)) fields = json
  }
  return fields as Record<string, unknown>
}

export function isSecretName (name: string): boolean {
  if (NAMES_A_TIME.test(name)) return false
  return SECRET_NAMES.some((pattern) => pattern.test(name))
}

/** Remembered, since `findUser` brings the same names with every request. */
export const kindOfField = remembered(1000, (name): FieldKind => {
  if (RESERVED.has(name)) return 'reserved'
  if (isSecretName(name)) return 'secret'
  if (ENABLES.test(name)) return 'enables'
  if (DISABLES.test(name)) return 'disables'
  return 'other'
})

/** Whether a field's name keeps it out of `request.user`. */
export function isSecretField (name: unknown, value: unknown): boolean {
  if (typeof name !== 'string') return false
  if (name === '__proto__') return true

  const kind = kindOfField(name)
  const hasSecretName = kind === 'reserved' ? isSecretName(name) : kind === 'secret'
  if (!hasSecretName) return false

  // `mustChangePassword: 1` and `passwordExpiry: new Date()` are no secrets.
  const isHarmless = FLAGS.includes(value) || value instanceof Date
  return !isHarmless
}

/** Whether a value can go into `request.user` as it is: a primitive that holds no hash. */
export function isFlatValue (value: unknown): boolean {
  if (typeof value === 'string') return !isWholeHash(value)
  if (typeof value === 'object') return value === null
  return value !== undefined && typeof value !== 'function'
}

/** The shape of a user with these claims, whose other fields have `shape`. */
export function shapeWith (claims: Record<string, unknown>, shape: Shape): Shape {
  if (shape === 'deep') return shape
  for (const name in claims) {
    const value = claims[name]
    if (isSecretField(name, value) || !isFlatValue(value)) return 'deep'
    shape = 'flat'
  }
  return shape
}

/** A yes or a no in any form that a database driver gives it. Undefined for anything else. */
export function booleanOf (value: unknown): boolean | undefined {
  if (typeof value === 'boolean') return value
  if (value === null) return false

  // MySQL's BIT(1) comes as a buffer.
  const isOneByte = value instanceof Uint8Array && value.length === 1
  const scalar = isOneByte ? value[0] : value
  if (!['string', 'number', 'bigint'].includes(typeof scalar)) return undefined

  const text = String(scalar).trim()
  if (/^(1|t|true|y|yes)$/i.test(text)) return true
  if (/^(0|f|false|n|no)$/i.test(text)) return false
  return undefined
}
