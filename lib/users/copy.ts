// The copies of a user. None of them lets a change of plain data reach the app's own row.
// - `enrich` and `authorize` get every field, so that no guess at what is secret changes a verdict.
// - `request.user` is made once they have run, and has no secrets.
// - The cache keeps a copy of what `validate` answered.
import { inspect } from 'node:util'
import { isObject, isPlainObject } from '../core/objects'
import type { Account, BasicAuthUser } from '../core/user'
import { isWholeHash } from '../passwords/recognize'
import { DataCopier } from './data-copier'
import { fieldsOf, kindOfField } from './fields'
import { entriesOf, redactedCopyOf } from './redacted-copy'
import { forwardingPrototype, isCollection } from './stand-in'

/** The copier that made a callback's user. What `enrich` adds must go through the same one. */
const copiers = new WeakMap<BasicAuthUser, DataCopier>()

/**
 * `request.user`, where no callback has run. Most users have no nested object, and skip the search.
 */
export function requestUserOf ({ user, shape }: Account): BasicAuthUser {
  if (shape === 'bare') {
    return { username: user.username, roles: user.roles.slice(), claims: {} }
  }
  return shape === 'flat' ? shallowCopyOf(user) : withoutSecrets(user)
}

/** The name, the roles and the id are never filtered. */
export function withoutSecrets (user: BasicAuthUser): BasicAuthUser {
  const { username, roles, id, ...fields } = user
  return {
    username,
    roles: roles.slice(),
    ...id !== undefined && { id },
    ...redactedCopyOf(fields)
  }
}

/** The user for `enrich` and `authorize`, which may change it, or write it to a log. */
export function callbackUserOf ({ user, instance, shape }: Account): BasicAuthUser {
  const copy = shape === 'deep' ? deepCopyOf(user) : shallowCopyOf(user)

  const printable = { value: () => withoutSecrets(copy) }
  Object.defineProperties(copy, { toJSON: printable, [inspect.custom]: printable })

  if (!isPlainObject(user.claims)) {
    Object.setPrototypeOf(copy.claims, forwardingPrototype(user.claims, isHash))
  }
  if (instance !== undefined) {
    Object.setPrototypeOf(copy, forwardingPrototype(instance, isReservedOrHash))
  }
  return copy
}

/** Copies a value that `enrich` has returned for `user`. It may be the app's own, like a row. */
export function copyInto (user: BasicAuthUser, value: unknown): unknown {
  if (!isObject(value)) return value
  const copier = copiers.get(user) ?? new DataCopier()
  copiers.set(user, copier)
  return copier.copy(value)
}

/** A copy for the cache. Undefined if it would hold a password, which must not stay in memory. */
export function copyToKeep (account: Account, passwords: readonly string[]): Account | undefined {
  const user = new DataCopier().copy(account.user)
  const row = account.instance && fieldsOf(account.instance)
  if (containsAny([account.user, row], passwords)) return undefined
  return { ...account, user }
}

function shallowCopyOf (user: BasicAuthUser): BasicAuthUser {
  return { ...user, roles: user.roles.slice(), claims: { ...user.claims } }
}

function deepCopyOf (user: BasicAuthUser): BasicAuthUser {
  const copier = new DataCopier()
  // The shallow copy makes plain data of claims that are an instance.
  const copy = copier.copy(shallowCopyOf(user))
  copiers.set(copy, copier)
  return copy
}

function isHash (_name: string, value: unknown): boolean {
  return typeof value === 'string' && isWholeHash(value)
}

function isReservedOrHash (name: string, value: unknown): boolean {
  return kindOfField(name) === 'reserved' || isHash(name, value)
}

/** Searches plain data, at any depth. */
function containsAny (root: object, wanted: readonly unknown[]): boolean {
  const objects = new Set([root])
  for (const object of objects) {
    for (const [, value] of entriesOf(object)) {
      if (wanted.includes(value)) return true
      if (isPlainObject(value) || isCollection(value)) objects.add(value)
    }
  }
  return false
}
