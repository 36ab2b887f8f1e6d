// Deep copies of plain data with nothing left out, for callbacks that may change them. An instance
// of a class is not copied: rules may compare it with `===`, or call methods that change it.
import { types } from 'node:util'
import { isObject, isPlainObject, ORDINARY_FIELD } from '../core/objects'
import { findByOriginals, noteCopy, originalOf } from './originals'
import { fieldsOnlyInJson, isCollection, standInFor } from './stand-in'

/**
 * A getter or a `toJSON` can make new objects without end. What lies behind more than this many of
 * them is passed on as it is.
 */
const MAX_COMPUTED_DEPTH = 12

/** An object whose copy exists, but is still empty. */
interface Unfilled {
  source: object
  copy: object
  computedDepth: number
}

/** Gives undefined for what is not plain data. */
function emptyCopyOf (value: object): object | undefined {
  // A proxy may answer with more than it holds, as Mongoose's arrays do.
  if (types.isProxy(value)) return undefined
  const prototype: object | null = Object.getPrototypeOf(value)
  if (isPlainObject(value)) return Object.create(prototype)

  const empty = emptyBuiltInFor(value)
  if (empty === undefined || addsMethods(prototype)) return undefined
  return Object.setPrototypeOf(empty, prototype)
}

function emptyBuiltInFor (value: object): object | undefined {
  if (Array.isArray(value)) return []
  if (value instanceof Set) return new Set()
  if (value instanceof Map) return new Map()
  if (value instanceof Date) return new Date(value)
  return undefined
}

/** Whether a subclass of `Array`, `Set`, `Map` or `Date` has methods or getters of its own. */
function addsMethods (prototype: object | null): boolean {
  // The built-in class is known by its position, since Jest and `node:vm` have their own `Array`.
  const isBuiltIn = prototype === null || isPlainObject(prototype)
  if (isBuiltIn) return false
  const hasMethods = Reflect.ownKeys(prototype).some((name) => name !== 'constructor')
  return hasMethods || addsMethods(Object.getPrototypeOf(prototype))
}

/** An object's own fields. Those of an array come after its indices and its `length`. */
function fieldNamesOf (object: object): PropertyKey[] {
  const names = Reflect.ownKeys(object)
  return Array.isArray(object) ? names.slice(names.lastIndexOf('length') + 1) : names
}

/** Copies each object once, so what two fields share in the row, they share in the copy. */
export class DataCopier {
  readonly #copies = new Map<unknown, object>()
  /** A list in place of recursion, since data can be deeper than the stack. */
  readonly #unfilled: Unfilled[] = []

  copy<Value> (value: Value): Value {
    const copy = this.#copyOf(value, 0)
    // Each leaves the list before it is filled: a getter may read a stand-in, which calls this.
    for (let next = this.#unfilled.pop(); next !== undefined; next = this.#unfilled.pop()) {
      this.#fill(next)
    }
    return copy as Value
  }

  #copyOf (value: unknown, computedDepth: number): unknown {
    if (!isObject(value)) return value
    const known = this.#copies.get(value)
    if (known !== undefined) return known
    if (computedDepth > MAX_COMPUTED_DEPTH) return value

    const empty = emptyCopyOf(value)
    const copy = empty ?? this.#standInFor(value)
    this.#copies.set(value, copy)
    // `enrich` may return a part of the user that it was given.
    this.#copies.set(copy, copy)
    if (copy !== originalOf(value)) noteCopy(copy, value)
    if (empty !== undefined) this.#unfilled.push({ source: value, copy, computedDepth })
    return copy
  }

  /** Most instances need none, and are returned as they are. */
  #standInFor (instance: object): object {
    // A cached user has stand-ins already. Requests must not share them, nor the copies they give.
    const original = originalOf(instance)
    return standInFor(original, (field) => this.copy(field)) ?? original
  }

  #fill ({ source, copy, computedDepth }: Unfilled): void {
    this.#copyMembers(source, copy, computedDepth)
    for (const name of fieldNamesOf(source)) {
      this.#copyField(source, name, copy, computedDepth)
    }
    for (const [name, shown] of fieldsOnlyInJson(source)) {
      const value = this.#copyOf(shown, computedDepth + 1)
      Object.defineProperty(copy, name, { value, ...ORDINARY_FIELD })
    }
    if (isCollection(copy)) findByOriginals(copy)
  }

  /** A Map's keys stay as they are. */
  #copyMembers (source: object, copy: object, computedDepth: number): void {
    if (Array.isArray(source) && Array.isArray(copy)) {
      for (const item of source) copy.push(this.#copyOf(item, computedDepth))
    } else if (source instanceof Set && copy instanceof Set) {
      for (const member of source) copy.add(this.#copyOf(member, computedDepth))
    } else if (source instanceof Map && copy instanceof Map) {
      for (const [key, value] of source) copy.set(key, this.#copyOf(value, computedDepth))
    }
  }

  /** The copy's field can be written, even where the source is frozen. */
  #copyField (source: object, name: PropertyKey, copy: object, computedDepth: number): void {
    const { get, enumerable = false } = Object.getOwnPropertyDescriptor(source, name) ?? {}
    if (get !== undefined && !enumerable) {
      // Such a getter may load a relation, so it runs only when it is asked.
      Object.defineProperty(copy, name, { get: get.bind(source), configurable: true })
      return
    }
    const depth = get === undefined ? computedDepth : computedDepth + 1
    const value = this.#copyOf(Reflect.get(source, name), depth)
    Object.defineProperty(copy, name, { value, ...ORDINARY_FIELD, enumerable })
  }
}
