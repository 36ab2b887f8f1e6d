// An instance of a class cannot be copied, since its methods may need its private fields. A copy
// has a stand-in in its place: an object with fields of its own, and the methods of the original.
import { inspect } from 'node:util'
import { isObject, isPlainObject } from '../core/objects'
import { fieldsOf } from './fields'

type Fields = Record<string, unknown>
type Collection = unknown[] | Set<unknown> | Map<unknown, unknown>

/** Whether a getter or a field of the original must read as undefined. */
type Hides = (name: string, value: unknown) => boolean

/** A stand-in that is still empty, and the fields that it should get copies of. */
interface StandIn {
  empty: object
  fields: Fields
}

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

/**
 * The stand-in for callbacks. An object needs one if `toJSON` shows a field that it lacks, or if it
 * is an instance that holds other objects. Any other keeps its identity, as an enum's member must.
 */
export function standInFor (original: object): StandIn | undefined {
  if (isCollection(original) || isDateOrBytes(original)) return undefined
  const json = fieldsOf(original)
  // A database's id or decimal type stands for one value, and its JSON is a string.
  const isOneValue = json === original && 'toJSON' in original
  if (isOneValue || Array.isArray(json)) return undefined

  const names = Object.keys(json)
  const onlyInJson = names.filter((name) => !(name in original))
  if (onlyInJson.length === 0 && isPlainObject(original)) return undefined

  // Where both have a field, the original's own value counts.
  const fields: Fields = Object.create(null)
  for (const name of names) {
    if (Object.hasOwn(original, name)) fields[name] = Reflect.get(original, name)
  }
  const holdsObjects = Object.values(fields).some(isContainer)
  if (onlyInJson.length === 0 && !holdsObjects) return undefined

  for (const name of onlyInJson) {
    fields[name] = json[name]
  }
  const empty = emptyStandIn(original)
  if (json !== original) defineHidden(empty, 'toJSON', toJsonFor(json, fields))
  return { empty, fields }
}

function isContainer (value: unknown): boolean {
  return isObject(value) && !isDateOrBytes(value)
}

/** Callbacks may see everything, so even the methods that print reach the original. */
function emptyStandIn (original: object): object {
  const standIn: object = Object.create(forwardingPrototype(original, () => false))
  defineHidden(standIn, 'constructor', original.constructor)
  defineHidden(standIn, 'toString', original.toString?.bind(original))
  defineHidden(standIn, 'valueOf', original.valueOf?.bind(original))
  return standIn
}

/** Shows a callback's changes, except in fields that the original's `toJSON` masks or computes. */
function toJsonFor (json: Fields, fields: Fields): (this: object) => Fields {
  const order: Fields = Object.create(null)
  const computed: Fields = Object.create(null)
  for (const [name, value] of Object.entries(json)) {
    order[name] = undefined
    if (value !== fields[name]) computed[name] = value
  }
  return function toJSON () {
    return { ...order, ...this, ...computed }
  }
}

/** Counts prototypes, since Jest and `node:vm` have an `Array` of their own. */
export function isOfSubclass (builtIn: object): boolean {
  return !isPlainObject(Object.getPrototypeOf(builtIn))
}

/** For a class that extends `Array`, `Set` or `Map`: forwards what it adds to the original. */
export function forwardSubclass (original: object, copy: object): void {
  const names = Reflect.ownKeys(original).filter((name) => !Object.hasOwn(copy, name))
  let heir = original
  while (isOfSubclass(heir)) {
    heir = Object.getPrototypeOf(heir)
    names.push(...Reflect.ownKeys(heir))
  }

  for (const name of names) {
    if (name === 'constructor' || name === 'length') continue
    Object.defineProperty(copy, name, {
      configurable: true,
      get: () => boundTo(original, Reflect.get(original, name)),
      set: (value) => defineHidden(copy, name, value)
    })
  }
  Object.setPrototypeOf(copy, Object.getPrototypeOf(original))
}

function boundTo (original: object, value: unknown): unknown {
  return typeof value === 'function' ? value.bind(original) : value
}

function defineHidden (object: object, name: PropertyKey, value: unknown): void {
  Object.defineProperty(object, name, { value, writable: true, configurable: true })
}
