import { detach } from './text'

/** What the app's code may give: a value, or a promise of it, which may be a library's own. */
export type Awaitable<T> = T | PromiseLike<T>

export function isThenable (value: unknown): value is PromiseLike<unknown> {
  return typeof (value as { then?: unknown } | null | undefined)?.then === 'function'
}

export function isObject (value: unknown): value is object {
  return typeof value === 'object' && value !== null
}

export function isPlainObject (value: unknown): value is Record<string, unknown> {
  if (!isObject(value)) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  if (prototype === null || prototype === Object.prototype) return true
  // Jest and `node:vm` have an `Object.prototype` of their own, which is known by having no
  // prototype itself.
  return Object.getPrototypeOf(prototype) === null
}

/** `Array.isArray`, for lists that are read-only. */
export function isList (value: unknown): value is readonly unknown[] {
  return Array.isArray(value)
}

/** What `Object.defineProperty` needs to make a field like one that an assignment makes. */
export const ORDINARY_FIELD = { enumerable: true, writable: true, configurable: true }

export function without<Value extends object> (
  value: Value,
  keys: readonly string[]
): Partial<Value> {
  const kept = Object.entries(value).filter(([key]) => !keys.includes(key))
  return Object.fromEntries(kept) as Partial<Value>
}

/** A map that drops its oldest entry to make room for a new one. */
export class BoundedMap<Key, Value> extends Map<Key, Value> {
  constructor (private readonly max: number) {
    super()
  }

  override set (key: Key, value: Value): this {
    super.set(key, value)
    if (this.size > this.max) {
      const oldest = this.keys().next().value as Key
      this.delete(oldest)
    }
    return this
  }
}

/** Caches the results of `compute` for the last `max` texts. An undefined result is not cached. */
export function remembered<T> (max: number, compute: (text: string) => T): (text: string) => T {
  const results = new BoundedMap<string, T>(max)
  return (text) => {
    const cached = results.get(text)
    if (cached !== undefined) return cached

    const result = compute(text)
    if (result !== undefined) results.set(detach(text), result)
    return result
  }
}
