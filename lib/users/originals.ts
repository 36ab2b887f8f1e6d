// Which of the app's objects each copy was made from, and look-ups that accept either of the two.
import { isObject } from '../core/objects'
import type { Collection } from './stand-in'

/** The methods of arrays, Sets and Maps whose first argument is a member or a key. */
const LOOKUPS = ['includes', 'indexOf', 'lastIndexOf', 'has', 'get', 'set', 'add', 'delete']

const originals = new WeakMap<object, object>()

/** The app's own object behind a copy or a stand-in. Anything else is its own original. */
export function originalOf<Value> (value: Value): Value | object {
  return isObject(value) ? originals.get(value) ?? value : value
}

/** `source` may be a copy itself, as a cached user is. */
export function noteCopy (copy: object, source: object): void {
  originals.set(copy, originalOf(source))
}

/**
 * Lets a copied collection find a member by its original, and by any copy of that. Otherwise
 * `!user.bans.has(ORG)` would admit someone who is banned from `ORG`.
 */
export function findByOriginals (collection: Collection): void {
  const members = new Map<unknown, object>()
  for (const member of collection instanceof Map ? collection.keys() : collection) {
    if (isObject(member)) members.set(originalOf(member), member)
  }
  if (members.size === 0) return

  const contains = Array.isArray(collection) ? collection.includes : collection.has
  for (const name of LOOKUPS) {
    const method: unknown = Reflect.get(collection, name)
    if (typeof method !== 'function') continue

    const value = function (this: Collection, wanted: unknown, ...rest: unknown[]): unknown {
      const member = members.get(originalOf(wanted))
      // A callback may have removed the member since.
      const isThere = member !== undefined && contains.call(this, member)
      return method.call(this, isThere ? member : wanted, ...rest)
    }
    Object.defineProperty(collection, name, { value, writable: true, configurable: true })
  }
}
