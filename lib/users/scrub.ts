// Keeps passwords and hashes out of `request.user`, whatever a source calls them.
import { looksLikeHash } from '../passwords/secret'

const SECRET_NAME = /passw(or)?d|passphrase|pwd|^(pass|pw|hash|salt|secret)$|^(pass|pw)_?(hash|salt|digest)$|^hashed_?(pass|pw)$/i
const MAX_DEPTH = 12

export function isPlainObject (value: object): boolean {
  const prototype = Object.getPrototypeOf(value)
  return prototype === null || prototype === Object.prototype
}

/** An ORM's row keeps its columns out of sight, and shows them through `toJSON`. */
export function fieldsOf (row: object): Record<string, unknown> {
  const shown: unknown = 'toJSON' in row && typeof row.toJSON === 'function' ? row.toJSON() : row
  return (typeof shown === 'object' && shown !== null ? shown : row) as Record<string, unknown>
}

/** A deep copy of `fields`, without what is named like a secret, looks like a hash, or is one of `secrets`. */
export function scrub (fields: object, secrets: readonly unknown[]): Record<string, unknown> {
  const isSecret = (text: string): boolean => text !== '' && (secrets.includes(text) || looksLikeHash(text))
  const parents: object[] = []

  function cleanFields (source: object): Record<string, unknown> {
    const clean: Record<string, unknown> = {}
    for (const [key, value] of Object.entries(source)) {
      // `mustChangePassword` and `passwordChangedAt` are no secrets.
      if (key === '__proto__' || (SECRET_NAME.test(key) && typeof value !== 'boolean' && !(value instanceof Date))) continue
      const kept = cleanValue(value)
      if (kept !== undefined) clean[key] = kept
    }
    return clean
  }

  function cleanObject (value: object): unknown {
    if (Array.isArray(value)) return value.map(cleanValue).filter((item) => item !== undefined)
    if (value instanceof Set) return new Set(cleanObject([...value]) as unknown[])
    if (value instanceof Map) return new Map(Object.entries(cleanFields(Object.fromEntries(value))))
    const shown = fieldsOf(value)
    // Such as a database's id or decimal type, which stands for one string.
    const isScalar = shown === value && !isPlainObject(value) && ('toJSON' in value || Object.keys(value).length === 0)
    return isScalar ? value : cleanFields(shown)
  }

  function cleanValue (value: unknown): unknown {
    if (typeof value === 'string') return isSecret(value) ? undefined : value
    if (typeof value !== 'object' || value === null) return typeof value === 'function' ? undefined : value
    if (value instanceof Uint8Array) return isSecret(Buffer.from(value).toString()) ? undefined : value
    if (parents.includes(value) || parents.length >= MAX_DEPTH) return undefined
    parents.push(value)
    const clean = cleanObject(value)
    parents.pop()
    return clean
  }

  return cleanFields(fields)
}
