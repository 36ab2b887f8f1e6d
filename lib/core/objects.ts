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
  // Jest and `node:vm` have an `Object.prototype` of their own, so it is told by its place and not by its identity.
  return prototype === null || prototype === Object.prototype || Object.getPrototypeOf(prototype) === null
}

/** `Array.isArray`, for lists that are read-only. */
export function isList (value: unknown): value is readonly unknown[] {
  return Array.isArray(value)
}

export function without<Value extends object> (value: Value, keys: readonly string[]): Partial<Value> {
  return Object.fromEntries(Object.entries(value).filter(([key]) => !keys.includes(key))) as Partial<Value>
}

/** A map that drops its oldest entry to make room for a new one. */
export class BoundedMap<Key, Value> extends Map<Key, Value> {
  constructor (private readonly max: number) {
    super()
  }

  override set (key: Key, value: Value): this {
    super.set(key, value)
    if (this.size > this.max) this.delete(this.keys().next().value as Key)
    return this
  }
}

/** For work on a text that comes again and again, where a look-up is much cheaper. It keeps no undefined. */
export function remembered<T> (max: number, compute: (text: string) => T): (text: string) => T {
  const results = new BoundedMap<string, T>(max)
  return (text) => {
    let result = results.get(text)
    if (result === undefined && (result = compute(text)) !== undefined) results.set(detach(text), result)
    return result
  }
}
