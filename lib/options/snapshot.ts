// Options are copied when they are given, so that what the app later does to its own objects changes no guard.
import { isList, isPlainObject } from '../core/objects'

/** Deep enough for any option. It ends a cycle in a user's claims. */
export const MAX_DEPTH = 16

/** Marks the user that `optionsFromEnv` made from a password variable. It is not enumerable. */
export const FROM_ENVIRONMENT = Symbol('fastify-basic-guard.fromEnvironment')

/** A deep copy of the plain data in `value`. A lockout store has state of its own, and stays what it is. */
export function snapshot<Value> (value: Value, parents: unknown[] = []): Value {
  const isData = isList(value) || isPlainObject(value)
  const isStore = isPlainObject(value) && typeof value.forgive === 'function'
  if (!isData || isStore || parents.length >= MAX_DEPTH || parents.includes(value)) return value
  const path = [...parents, value]
  if (isList(value)) return value.map((item) => snapshot(item, path)) as Value
  const entries = Object.entries(value).map(([key, inner]) => [key, snapshot(inner, path)])
  const copy: object = Object.fromEntries(entries)
  return (FROM_ENVIRONMENT in value ? Object.defineProperty(copy, FROM_ENVIRONMENT, { value: true }) : copy) as Value
}

/** Whether two snapshots hold the same data, and the very same functions and instances. */
export function isAlike (a: unknown, b: unknown, depth = 0): boolean {
  if (a === b) return true
  const areData = (isList(a) && isList(b)) || (isPlainObject(a) && isPlainObject(b))
  if (!areData || depth >= MAX_DEPTH) return false
  const entries = Object.entries(a)
  const hasAlike = ([key, value]: [string, unknown]): boolean =>
    Object.hasOwn(b, key) && isAlike(value, Reflect.get(b, key), depth + 1)
  return entries.length === Object.keys(b).length && entries.every(hasAlike)
}
