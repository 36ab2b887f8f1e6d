// The user as the app gets it. `enrich` and `authorize` see the row's own values, so that no guess at what is secret
// can change a verdict. `request.user` is a copy without the secrets, made once they have run.
import { inspect } from 'node:util'
import { isObject, isPlainObject } from '../core/objects'
import type { Account, BasicAuthUser, Shape } from '../core/user'
import { isWholeHash } from '../passwords/recognize'
import { isSecretName, kindOfField } from './fields'

/** How deep `request.user` goes. */
const MAX_DEPTH = 12

const ORDINARY_FIELD = { enumerable: true, writable: true, configurable: true }

type Entry = [key: unknown, value: unknown]

/** One object in a user. It is read once, however many others refer to it. */
interface Part {
  original: object
  /** What shows its contents: itself, or the result of its `toJSON`. */
  shown: object
  entries: Entry[]
  /** The shortest way to it from the user. */
  depth: number
  parents: Part[]
  /** After `markCircles`: above 0 if its references lead into a circle. */
  openReferences: number
}

/** An ORM's row keeps its columns out of sight, and shows them through `toJSON`. */
export function fieldsOf (row: object): Record<string, unknown> {
  const shown: unknown = 'toJSON' in row && typeof row.toJSON === 'function' ? row.toJSON() : row
  return (isObject(shown) ? shown : row) as Record<string, unknown>
}

/** Whether a value can go into `request.user` as it is. */
export function isFlatValue (value: unknown): boolean {
  if (typeof value === 'string') return !isWholeHash(value)
  return value === null || (value !== undefined && typeof value !== 'object' && typeof value !== 'function')
}

/** The shape of a user with these claims, whose other fields have `shape`. */
export function shapeWith (claims: Record<string, unknown>, shape: Shape): Shape {
  for (const name in claims) {
    if (shape === 'deep' || isSecretField(name, claims[name]) || !isFlatValue(claims[name])) return 'deep'
    shape = 'flat'
  }
  return shape
}

/** `mustChangePassword: 1` and `passwordExpiry: new Date()` are no secrets, whatever their names. */
function isSecretField (name: unknown, value: unknown): boolean {
  if (typeof name !== 'string') return false
  if (name === '__proto__') return true
  const kind = kindOfField(name)
  if (kind !== 'secret' && !(kind === 'ours' && isSecretName(name))) return false
  return !(typeof value === 'boolean' || value instanceof Date || [0, 1, 0n, 1n].includes(value as number))
}

/** A field goes for its name, or for holding a whole hash. What a client sent has no say in it. */
function isShown ([key, value]: Entry): boolean {
  const text = value instanceof Uint8Array ? Buffer.from(value).toString() : value
  return (isObject(text) || isFlatValue(text)) && !isSecretField(key, value)
}

const isCollection = (value: object): boolean => Array.isArray(value) || value instanceof Set || value instanceof Map
const isData = (value: object): boolean => isCollection(value) || isPlainObject(value)

/** Gives undefined for an object that stands for one value, such as a date, bytes, or a database's id type. */
function contentsOf (value: object): object | undefined {
  if (value instanceof Date || value instanceof Uint8Array) return undefined
  const shown = isCollection(value) ? value : fieldsOf(value)
  return shown === value && !isData(value) && ('toJSON' in value || Object.keys(value).length === 0) ? undefined : shown
}

function entriesOf (value: object): Entry[] {
  if (value instanceof Map) return [...value]
  return Array.isArray(value) || value instanceof Set ? [...[...value].entries()] : Object.entries(value)
}

/** Finds the objects in a user, nearest first. Only where `hidesSecrets` does it look into instances of classes. */
function partsOf (root: object, hidesSecrets: boolean): Map<unknown, Part> {
  const parts = new Map<unknown, Part>()
  function visit (original: object, depth: number): void {
    const shown = hidesSecrets ? contentsOf(original) : isData(original) ? original : undefined
    if (shown === undefined) return
    const entries = hidesSecrets ? entriesOf(shown).filter(isShown) : entriesOf(shown)
    parts.set(original, { original, shown, entries, depth, parents: [], openReferences: 0 })
  }

  visit(root, 0)
  for (const part of parts.values()) {
    if (hidesSecrets && part.depth >= MAX_DEPTH) {
      part.entries = part.entries.filter(([, value]) => !isObject(value) || parts.has(value) || !contentsOf(value))
    }
    for (const [, value] of part.entries) {
      if (isObject(value) && !parts.has(value)) visit(value, part.depth + 1)
      if (parts.get(value)?.parents.push(part) !== undefined) part.openReferences++
    }
  }
  return parts
}

/** Closes each reference whose every way on comes to an end. Those that stay open lead into a circle. */
function markCircles (parts: Part[]): void {
  const closed = parts.filter(({ openReferences }) => openReferences === 0)
  for (const { parents } of closed) for (const parent of parents) if (--parent.openReferences === 0) closed.push(parent)
}

/** A prototype that lends a copy all that its instance has and `hides` allows. Methods may need private fields. */
function methodsOf (instance: object, hides: (name: string, value: unknown) => boolean): object {
  const prototype: object = Object.getPrototypeOf(instance) ?? Object.prototype
  return new Proxy({}, {
    getPrototypeOf: () => prototype,
    get (inherited, name) {
      const isOwnWay = name in inherited || name === 'toJSON' || name === inspect.custom || !(name in instance)
      if (isOwnWay) return Reflect.get(inherited, name, prototype)
      const value: unknown = Reflect.get(instance, name)
      if (typeof value === 'function') return value.bind(instance)
      return hides(String(name), value) ? undefined : value
    }
  })
}

function emptyCopyOf ({ original, shown }: Part): object {
  if (isCollection(shown)) return Array.isArray(shown) ? [] : shown instanceof Set ? new Set() : new Map()
  const hides = (name: string, value: unknown): boolean => Object.hasOwn(original, name) || !isShown([name, value])
  return isPlainObject(original) ? {} : Object.create(methodsOf(original, hides))
}

function put (copy: object | undefined, key: unknown, value: unknown): void {
  if (Array.isArray(copy)) copy.push(value)
  else if (copy instanceof Set) copy.add(value)
  else if (copy instanceof Map) copy.set(key, value)
  // An assignment would run a setter of the instance's class.
  else if (copy) Object.defineProperty(copy, String(key), { value, ...ORDINARY_FIELD })
}

function isAbove (part: Part, { parents: [parent], depth }: Part): boolean {
  return depth > 0 && parent !== undefined && (parent === part || isAbove(part, parent))
}

/**
 * A deep copy, in time linear in the size. JSON cannot hold a circle, so `request.user` has an object that leads into
 * one in full only where it is nearest. Elsewhere it is a stub, which has the fields that lead into none.
 */
function copyOf<Root extends object> (root: Root, hidesSecrets: boolean): Root {
  const parts = partsOf(root, hidesSecrets)
  markCircles([...parts.values()])
  const circular = [...parts.values()].filter(({ openReferences }) => hidesSecrets && openReferences > 0)
  const stubs = new Map(circular.map((part) => [part, emptyCopyOf(part)]))
  const copies = new Map([...parts].map(([original, part]) => [original, emptyCopyOf(part)]))

  for (const part of parts.values()) {
    const [copy, stub] = [copies.get(part.original), stubs.get(part)]
    for (const [originalKey, value] of part.entries) {
      const key = copies.get(originalKey) ?? originalKey
      const inner = parts.get(value)
      const whole = copies.get(value) ?? (value instanceof Date ? new Date(value) : value)
      if (inner === undefined || !stubs.has(inner)) {
        for (const target of [copy, stub]) put(target, key, whole)
        continue
      }
      const pointsBack = inner === part || isAbove(inner, part)
      if (!pointsBack) put(copy, key, inner.depth > part.depth ? whole : stubs.get(inner))
      if (isCollection(part.shown) && !isCollection(inner.shown)) put(stub, key, stubs.get(inner))
    }
  }
  return copies.get(root) as Root
}

/** The name, the roles and the id are never filtered. */
export function withoutSecrets (user: BasicAuthUser): BasicAuthUser {
  const { username, roles, id, ...fields } = user
  return { username, roles: roles.slice(), ...id !== undefined && { id }, ...copyOf(fields, true) }
}

function shallowCopyOf (user: BasicAuthUser): BasicAuthUser {
  return { ...user, roles: user.roles.slice(), claims: { ...user.claims } }
}

export function requestUserOf ({ user, shape }: Account): BasicAuthUser {
  if (shape === 'bare') return { username: user.username, roles: user.roles.slice(), claims: {} }
  return shape === 'flat' ? shallowCopyOf(user) : withoutSecrets(user)
}

/** The user for `enrich` and `authorize`, which may change it, or write it to a log. */
export function callbackUserOf ({ user, instance, shape, isShared }: Account): BasicAuthUser {
  const own = isShared && shape === 'deep' ? copyOf(user, false) : shallowCopyOf(user)
  const shown = { value: () => withoutSecrets(own) }
  Object.defineProperties(own, { toJSON: shown, [inspect.custom]: shown })
  const isHash = (_name: string, value: unknown): boolean => typeof value === 'string' && isWholeHash(value)
  const { claims } = user
  if (!isPlainObject(claims)) own.claims = Object.setPrototypeOf({ ...own.claims }, methodsOf(claims, isHash))
  const isStoredSecret = (name: string, value: unknown): boolean => kindOfField(name) === 'ours' || isHash(name, value)
  return instance === undefined ? own : Object.setPrototypeOf(own, methodsOf(instance, isStoredSecret))
}

/** A copy for the cache. Gives undefined for an account that quotes the password, which must not stay in memory. */
export function copyToKeep (account: Account, passwords: readonly unknown[]): Account | undefined {
  const { user, instance } = account
  const quotes = ({ entries }: Part): boolean => entries.some(([, value]) => passwords.includes(value))
  const everything = [user, instance && fieldsOf(instance)]
  if ([...partsOf(everything, false).values()].some(quotes)) return undefined
  return { ...account, user: copyOf(user, false), isShared: true }
}
