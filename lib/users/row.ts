// Reads what a source says about a user.
import type { FastifyInstance } from 'fastify'
import { CheckFailed, errorCodes, invalidOption } from '../core/errors'
import { isObject, isPlainObject } from '../core/objects'
import { clip } from '../core/text'
import type { Account, BasicAuthUser, Schedule, Shape } from '../core/user'
import type { Warnings } from '../core/warnings'
import type { ProxyTrust } from '../http/proxy-trust'
import type { UserFields } from '../options/callbacks'
import { check } from '../options/check'
import { ScheduleSchema } from '../options/schedule'
import { plain } from '../passwords/formats/plain'
import type { PoolShare } from '../passwords/pool'
import type { Secret } from '../passwords/secret'
import { compileSchedule } from '../rules/schedule'
import { copyInto } from './copy'
import { booleanOf, fieldsOf, isFlatValue, kindOfField, shapeWith } from './fields'

/** An account whose password the plugin checks. */
export interface StoredAccount extends Account {
  /** With none, the account admits no one. */
  secret: Secret | undefined
  enabled: boolean
}

/** What the sources borrow from their registration. */
export interface SourceContext {
  instance: FastifyInstance
  pool: PoolShare
  warnings: Warnings
  proxyTrust: ProxyTrust
}

const ENABLED_IS_UNDEFINED = '"enabled" as undefined, which admits the user. The name of its column may be misspelt. ' +
  'Give true or false, or leave it out.'
const ENABLED_IS_UNCLEAR = 'an "enabled" that is neither a yes nor a no, so the user is refused. Give true or false.'

const ORDINARY_FIELD = { enumerable: true, writable: true, configurable: true }

/** With this inside `for…in`, V8 walks an object's own fields without making a list of them, as each request must. */
const hasOwn = Object.prototype.hasOwnProperty

/** The account of a user with nothing but a name and roles. */
export function bareAccountOf (user: BasicAuthUser): StoredAccount {
  return {
    user, instance: undefined, schedule: undefined, shape: 'bare', isShared: false, secret: undefined, enabled: true
  }
}

const isText = (value: unknown): boolean => typeof value === 'string'

function rolesOf ({ roles }: UserFields): string[] {
  if (roles === undefined || roles === null) return []
  if (Array.isArray(roles) && roles.every(isText)) return roles.slice()
  throw invalidOption('.roles', 'must be an array of strings. Split or parse a text column first.')
}

function claimsOf ({ claims }: UserFields): Record<string, unknown> {
  if (claims === undefined || claims === null) return {}
  if (isObject(claims) && !Array.isArray(claims)) return fieldsOf(claims)
  throw invalidOption('.claims', 'must be an object. Parse a JSON column first.')
}

function scheduleOf ({ schedule }: UserFields): Schedule | undefined {
  if (schedule === undefined || schedule === null) return undefined
  return compileSchedule(check(ScheduleSchema, schedule, ['.schedule']), '.schedule')
}

/** What would stop the start in an option refuses one request in a callback's result. `path` names the result. */
export function asBadResult (error: unknown, path: string): unknown {
  const isBadField = error instanceof errorCodes.FST_BASIC_AUTH_INVALID_OPTIONS
  return isBadField ? new CheckFailed('bad-result', path + error.message) : error
}

/** Reads the rows of one source. It throws `INVALID_OPTIONS`, with a path that starts at the row. */
export class RowReader {
  constructor (private readonly source: string, private readonly warnings: Warnings) {}

  /** `name` stands in where the row has none. */
  accountOf (row: UserFields, name: string, secret?: Secret): StoredAccount {
    const username = row.username ?? name
    if (typeof username !== 'string') throw invalidOption('.username', 'must be a string.')
    const user: BasicAuthUser = { username, roles: rolesOf(row), claims: claimsOf(row) }
    const shape = shapeWith(user.claims, this.#addFields(user, row, secret))
    const showsAll = (row.constructor === Object || isPlainObject(row)) && !('toJSON' in row)
    const instance = showsAll ? undefined : row
    return { user, instance, schedule: scheduleOf(row), shape, isShared: false, secret, enabled: this.isEnabled(row) }
  }

  /** Adds what `enrich` has returned. It changes neither the user's name nor the id. */
  enrich (user: BasicAuthUser, added: UserFields): void {
    user.roles = [...new Set([...user.roles, ...rolesOf(added)])]
    for (const [name, given] of Object.entries(claimsOf(added))) {
      if (given === undefined) continue
      // An assignment to a claim named "__proto__" would replace the prototype.
      const value = copyInto(user, given)
      Object.defineProperty(user.claims, name, { value, ...ORDINARY_FIELD })
    }

    const fields: Pick<BasicAuthUser, 'id'> = {}
    this.#addFields(fields, added)
    const { id, ...others } = fields
    if (id !== undefined) user.id ??= id
    for (const [name, value] of Object.entries(others)) {
      Reflect.set(user, name, copyInto(user, value))
    }
  }

  /**
   * Gives the user the row's own fields, and its id unless there is one. A copy of the stored hash stays out.
   * Returns their shape.
   */
  #addFields (user: Pick<BasicAuthUser, 'id'>, row: UserFields, secret?: Secret): Shape {
    const { id } = row
    if (id !== undefined && id !== null) user.id ??= id
    const extended = user as Record<string, unknown>
    // A field may equal a plain password by chance, and the rules must still see it.
    const hash = secret?.format === plain ? undefined : secret?.stored
    const fields = fieldsOf(row)
    let shape: Shape = user.id === undefined ? 'bare' : 'flat'
    for (const name in fields) {
      if (!hasOwn.call(fields, name)) continue
      const kind = kindOfField(name)
      const value = fields[name]
      if (kind === 'reserved' || (hash !== undefined && value === hash)) continue
      if (kind === 'enables' || kind === 'disables') this.#noteIgnored(row, name, kind, value)
      extended[name] = value
      if (shape !== 'deep') shape = kind !== 'secret' && isFlatValue(value) ? 'flat' : 'deep'
    }
    return shape
  }

  /** Only a clear yes enables: `'false'`, `'0'` and `'N'` are all truthy. */
  isEnabled (row: UserFields): boolean {
    const { enabled } = row
    if (enabled === undefined && 'enabled' in row) this.warn(ENABLED_IS_UNDEFINED)
    const answer = enabled === undefined || booleanOf(enabled)
    if (answer === undefined) this.warn(ENABLED_IS_UNCLEAR)
    return answer === true
  }

  #noteIgnored (row: UserFields, name: string, kind: 'enables' | 'disables', value: unknown): void {
    const wouldRefuse = booleanOf(value) === (kind === 'disables')
    if (!wouldRefuse || row.enabled !== undefined) return
    this.warn(`a user whom "${clip(name, 40)}" seems to shut out, but only "enabled" does that. ` +
      'Set "enabled" from it, or to true if the user may log in.')
  }

  warn (what: string): void {
    this.warnings.once('USER_ROW', `${this.source} returned ${what}`)
  }
}
