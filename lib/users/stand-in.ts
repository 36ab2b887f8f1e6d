// An instance of a class cannot be copied, since its methods may need its private fields. Where the
// original will not do, another object stands in for it, and forwards to it.
import { inspect } from 'node:util'
import { isObject } from '../core/objects'
import { fieldsOf } from './fields'

export type Collection = unknown[] | Set<unknown> | Map<unknown, unknown>

/** Whether a getter or a field of the original must read as undefined. */
type Hides = (name: string, value: unknown) => boolean

/** Forwards methods and getters to the original. `instanceof` works as it does there. */
export function forwardingPrototype (original: object, hides: Hides): object {
  const prototype: object = Object.getPrototypeOf(original) ?? Object.prototype

  return new Proxy({}, {
    getPrototypeOf: () => prototype,

    get (plain, name) {
      // The original's `toJSON`, `toString` and `inspect` would print what the copy leaves out.
      const mayPrint = name in plain || name === 'toJSON' || name === inspect.custom
      if (mayPrint || !(name in original)) {
        return Reflect.get(plain, name, prototype)
      }

      const value: unknown = Reflect.get(original, name)
      if (typeof value === 'function') return value.bind(original)
      return hides(String(name), value) ? undefined : value
    }
  })
}

export function isCollection (value: unknown): value is Collection {
  return Array.isArray(value) || value instanceof Set || value instanceof Map
}

export function isDateOrBytes (value: unknown): boolean {
  return value instanceof Date || value instanceof Uint8Array
}

/** The fields that an object shows only through `toJSON`. */
export function fieldsOnlyInJson (object: object): Array<[name: string, value: unknown]> {
  if (isCollection(object) || isDateOrBytes(object)) return []
  const json = fieldsOf(object)
  if (json === object || Array.isArray(json)) return []
  return Object.entries(json).filter(([name, value]) => value !== undefined && lacks(object, name))
}

/** A field that a class only declares, as in `class Org { suspended }`, counts as lacking. */
function lacks (object: object, name: string): boolean {
  const field = Object.getOwnPropertyDescriptor(object, name)
  if (field === undefined) return !(name in object)
  return field.get === undefined && field.value === undefined
}

/** An object's own data. Getters are not run, and an object with `toJSON` is not looked into. */
function dataIn (object: object): Array<[name: unknown, value: unknown]> {
  if (isCollection(object)) return [...object.entries()]
  if (isDateOrBytes(object) || 'toJSON' in object) return []
  return Object.keys(object).map((name) => {
    return [name, Object.getOwnPropertyDescriptor(object, name)?.value]
  })
}

/** Whether `value`, or something in its data, has fields that only its `toJSON` shows. */
function leadsToJsonFields (value: unknown): boolean {
  const found = new Set([value])
  for (const candidate of found) {
    if (!isObject(candidate)) continue
    if (fieldsOnlyInJson(candidate).length > 0) return true
    for (const [, inner] of dataIn(candidate)) found.add(inner)
  }
  return false
}

/** The fields of an instance that lead to such an object, as `org` does in `profile.org`. */
function fieldsLeadingToJson (instance: object): unknown[] {
  if (isCollection(instance)) return []
  return dataIn(instance)
    .filter(([, value]) => leadsToJsonFields(value))
    .map(([name]) => name)
}

/**
 * The stand-in for callbacks, if the instance, or an object in it, has fields that only its
 * `toJSON` shows. Without it, `!user.org.suspended` would admit everyone. It holds no values: each
 * read and write reaches the original, so its fields agree with its methods. Only what leads to
 * those fields goes through `copy`.
 */
export function standInFor (
  original: object,
  copy: (value: unknown) => unknown
): object | undefined {
  const jsonNames = fieldsOnlyInJson(original).map(([name]) => name)
  const holderNames = fieldsLeadingToJson(original)
  if (jsonNames.length === 0 && holderNames.length === 0) return undefined

  function read (name: PropertyKey): unknown {
    const value: unknown = Reflect.get(original, name)
    if (value === undefined) return copy(Reflect.get(fieldsOf(original), name))
    if (holderNames.includes(name)) return copy(value)

    // A class's methods may need private fields. Those of all objects, such as `hasOwnProperty`,
    // must see the stand-in's fields.
    const isGeneric = name === 'constructor' || value === Reflect.get(Object.prototype, name)
    return typeof value === 'function' && !isGeneric ? value.bind(original) : value
  }

  const standIn: object = Object.create(new Proxy({}, {
    getPrototypeOf: () => Object.getPrototypeOf(original),
    has: (_target, name) => name in original,
    get: (_target, name) => read(name),
    set: (_target, name, value) => Reflect.set(original, name, value)
  }))

  for (const name of [...Object.getOwnPropertyNames(original), ...jsonNames]) {
    const isListed = Object.prototype.propertyIsEnumerable.call(original, name)
    Object.defineProperty(standIn, name, {
      configurable: true,
      enumerable: isListed || jsonNames.includes(name),
      get: () => read(name),
      set: (value) => Object.assign(original, { [name]: value })
    })
  }
  return standIn
}
