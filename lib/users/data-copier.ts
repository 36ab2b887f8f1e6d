// Deep copies with nothing left out, for callbacks that may change them.
import { isObject, isPlainObject } from '../core/objects'
import { forwardSubclass, isCollection, isOfSubclass, standInFor } from './stand-in'

/**
 * A getter or a `toJSON` can make new objects without end. What lies behind more than this many
 * getters and stand-ins is passed on as it is.
 */
const MAX_COMPUTED_DEPTH = 12

type Keyed = Map<unknown, unknown> | Set<unknown>

/** An object whose copy exists, but is still empty. */
interface Unfilled {
  source: object
  copy: object
  computedDepth: number
}

/** For each stand-in, the app's own object. */
const originals = new WeakMap<object, object>()

/** For a copied Map or Set, the key that it holds in place of each of the app's own objects. */
const keyAliases = new WeakMap<Keyed, Map<unknown, unknown>>()

/** The object that a stand-in stands for. Any other object is its own original. */
export function originalOf (value: object): object {
  return originals.get(value) ?? value
}

/** Gives undefined for what is not plain data. */
function emptyCopyOf (value: object): object | undefined {
  if (isPlainObject(value) || originals.has(value)) {
    return Object.create(Object.getPrototypeOf(value))
  }
  if (Array.isArray(value)) return []
  if (value instanceof Set) return new Set()
  if (value instanceof Map) return new Map()
  if (value instanceof Date && !isOfSubclass(value)) return new Date(value)
  return undefined
}

/** Lets `has`, `get` and `delete` take an original, where the collection holds its copy. */
function acceptAliases (collection: Keyed, aliases: Map<unknown, unknown>): void {
  keyAliases.set(collection, aliases)
  for (const name of ['has', 'get', 'delete']) {
    const method: unknown = Reflect.get(collection, name)
    if (typeof method !== 'function') continue
    Object.defineProperty(collection, name, {
      configurable: true,
      value: (key: unknown) => method.call(collection, aliases.get(key) ?? key)
    })
  }
}

/** Copies each object once, so what two fields share in the row, they share in the copy. */
export class DataCopier {
  readonly #copies = new Map<unknown, object>()
  /** A queue in place of recursion, since data can be deeper than the stack. */
  #unfilled: Unfilled[] = []

  copy<Value> (value: Value): Value {
    const copy = this.#copyOf(value, 0)
    for (const next of this.#unfilled) this.#fill(next)

    // Maps are filled last, once it is known which of their keys are fields too, and have copies.
    for (const { source, copy } of this.#unfilled) {
      if (source instanceof Map && copy instanceof Map) this.#fillMap(source, copy)
      if (source instanceof Set && copy instanceof Set) this.#aliasKeys(source, copy)
      if (isCollection(source) && isOfSubclass(source)) forwardSubclass(source, copy)
    }
    this.#unfilled = []
    return copy as Value
  }

  #copyOf (value: unknown, computedDepth: number): unknown {
    if (!isObject(value)) return value
    const known = this.#copies.get(value)
    if (known !== undefined) return known
    if (computedDepth > MAX_COMPUTED_DEPTH) return value

    // A cached user has stand-ins already, and they are copied like plain objects.
    const isStandIn = originals.has(value)
    const standIn = isStandIn ? undefined : standInFor(value)
    const copy = standIn?.empty ?? emptyCopyOf(value)
    if (copy === undefined) return value

    if (standIn !== undefined) computedDepth++
    if (standIn !== undefined || isStandIn) originals.set(copy, originalOf(value))
    this.#copies.set(value, copy)
    // `enrich` may return a part of the user that it was given.
    this.#copies.set(copy, copy)
    this.#unfilled.push({ source: standIn?.fields ?? value, copy, computedDepth })
    return copy
  }

  #fill ({ source, copy, computedDepth }: Unfilled): void {
    if (Array.isArray(source) && Array.isArray(copy)) {
      for (const item of source) copy.push(this.#copyOf(item, computedDepth))
    } else if (source instanceof Set && copy instanceof Set) {
      for (const member of source) copy.add(this.#copyOf(member, computedDepth))
    } else if (source instanceof Map) {
      for (const value of source.values()) this.#copyOf(value, computedDepth)
    } else {
      for (const name of Reflect.ownKeys(source)) {
        this.#copyField(source, name, copy, computedDepth)
      }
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
    Object.defineProperty(copy, name, { value, enumerable, writable: true, configurable: true })
  }

  /** A key stays as it is. If it is also a field, the Map finds it by the field's copy too. */
  #fillMap (source: Map<unknown, unknown>, copy: Map<unknown, unknown>): void {
    for (const [key, value] of source) {
      copy.set(this.#copies.get(key) ?? key, this.#copies.get(value) ?? value)
    }
    this.#aliasKeys(source, copy)
  }

  /** Without this, `!user.bans.has(ORG)` would admit someone who is banned from `ORG`. */
  #aliasKeys (source: Keyed, copy: Keyed): void {
    const aliases = new Map<unknown, unknown>()
    for (const key of source.keys()) {
      if (this.#copies.has(key)) aliases.set(key, this.#copies.get(key))
    }
    // A cached user is a copy already.
    for (const [original, key] of keyAliases.get(source) ?? []) {
      aliases.set(original, aliases.get(key) ?? key)
    }
    if (aliases.size > 0) acceptAliases(copy, aliases)
  }
}
