// Options are copied when they are given, so that what the app later does to its own objects
// changes no guard.
import { isList, isPlainObject } from '../core/objects'

/** Deep enough for any option. It ends a cycle in a user's claims. */
export const MAX_DEPTH = 16

/** Marks the user that `optionsFromEnv` made from a password variable. It is not enumerable. */
export const FROM_ENVIRONMENT = Symbol('fastify-basic-guard.fromEnvironment')

/** A lockout store has state of its own, so it is not data even where it is a plain object. */
function isCopyable (value: unknown): value is object {
  if (isList(value)) return true
  return isPlainObject(value) && typeof value.forgive !== 'function'
}

function copyOf (value: unknown, parents: readonly unknown[]): unknown {
  const mustStop = parents.length >= MAX_DEPTH || parents.includes(value)
  if (!isCopyable(value) || mustStop) return value

  const path = [...parents, value]
  if (isList(value)) return value.map((item) => copyOf(item, path))

  const entries = Object.entries(value).map(([key, inner]) => [key, copyOf(inner, path)])
  const copy: object = Object.fromEntries(entries)
  if (FROM_ENVIRONMENT in value) Object.defineProperty(copy, FROM_ENVIRONMENT, { value: true })
  return copy
}

/** A deep copy of the plain data in `value`. Functions and instances stay what they are. */
export function snapshot<Value> (value: Value): Value {
  return copyOf(value, []) as Value
}

/** Whether two snapshots hold the same data, and the very same functions and instances. */
export function isAlike (a: unknown, b: unknown, depth = 0): boolean {
  if (a === b) return true
  const areData = (isList(a) && isList(b)) || (isPlainObject(a) && isPlainObject(b))
  if (!areData || depth >= MAX_DEPTH) return false

  const entries = Object.entries(a)
  if (entries.length !== Object.keys(b).length) return false
  return entries.every(([key, value]) => {
    return Object.hasOwn(b, key) && isAlike(value, Reflect.get(b, key), depth + 1)
  })
}
