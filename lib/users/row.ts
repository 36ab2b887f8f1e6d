// Turns a row, as `users`, `findUser`, `validate` or `enrich` gives it, into an account.
import type { FastifyInstance } from 'fastify'
import { CheckFailed, errorCodes, invalidOption } from '../core/errors'
import { isObject, isPlainObject, ORDINARY_FIELD } from '../core/objects'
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
import { booleanOf, type FieldKind, fieldsOf, isFlatValue, kindOfField, shapeWith } from './fields'

/** An account whose password the plugin checks. */
export interface StoredAccount extends Account {
  /** With none, the account admits no one. */
  secret: Secret | undefined
  enabled: boolean
  /** Whether it comes from `users` or a password file, and not from a callback. */
  isListed: boolean
}

/** What the sources need of their registration. */
export interface SourceContext {
  instance: FastifyInstance
  pool: PoolShare
  warnings: Warnings
  proxyTrust: ProxyTrust
}

const ENABLED_IS_UNDEFINED = '"enabled" as undefined, which admits the user. ' +
  'The name of its column may be misspelt. Give true or false, or leave it out.'
const ENABLED_IS_UNCLEAR = 'an "enabled" that is neither a yes nor a no, ' +
  'so the user is refused. Give true or false.'

/** With this inside `for…in`, V8 walks a row's fields without making a list of them per request. */
const hasOwn = Object.prototype.hasOwnProperty

/** The account of a user with nothing but a name and roles. */
export function bareAccountOf (user: BasicAuthUser): StoredAccount {
  return {
    user,
    instance: undefined,
    schedule: undefined,
    shape: 'bare',
    isListed: false,
    secret: undefined,
    enabled: true
  }
}

function isText (value: unknown): boolean {
  return typeof value === 'string'
}

/** Whether a row has methods, getters or hidden fields, which a list of its fields would miss. */
function isInstance (row: object): boolean {
  // Comparing the constructor is quicker than asking for the prototype, and settles most rows.
  const isPlain = row.constructor === Object || isPlainObject(row)
  return !isPlain || 'toJSON' in row
}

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
  const checked = check(ScheduleSchema, schedule, ['.schedule'])
  return compileSchedule(checked, '.schedule')
}

/**
 * A bad field stops the start if it is in an option. In a callback's result it refuses one request,
 * so this converts the error. `path` names the result.
 */
export function asBadResult (error: unknown, path: string): unknown {
  const isBadField = error instanceof errorCodes.FST_BASIC_AUTH_INVALID_OPTIONS
  return isBadField ? new CheckFailed('bad-result', path + error.message) : error
}

/** Reads the rows of one source. It throws `INVALID_OPTIONS`, with a path from the row on. */
export class RowReader {
  constructor (
    private readonly source: string,
    private readonly warnings: Warnings
  ) {}

  /** `name` stands in where the row has none. */
  accountOf (row: UserFields, name: string, secret?: Secret): StoredAccount {
    const username = row.username ?? name
    if (typeof username !== 'string') throw invalidOption('.username', 'must be a string.')

    const user: BasicAuthUser = { username, roles: rolesOf(row), claims: claimsOf(row) }
    const shapeOfFields = this.#addFields(user, row, secret)
    return {
      user,
      instance: isInstance(row) ? row : undefined,
      schedule: scheduleOf(row),
      shape: shapeWith(user.claims, shapeOfFields),
      isListed: false,
      secret,
      enabled: this.isEnabled(row)
    }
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

  /** Gives the user the row's id and its other fields, and returns their shape. */
  #addFields (user: Pick<BasicAuthUser, 'id'>, row: UserFields, secret?: Secret): Shape {
    const { id } = row
    if (id !== undefined && id !== null) user.id = id
    let shape: Shape = user.id === undefined ? 'bare' : 'flat'

    // A second copy of the stored hash stays out. A field that equals a plain password may do so by
    // chance, and the rules must still see it.
    const hash = secret?.format === plain ? undefined : secret?.stored
    const target: Record<string, unknown> = user
    const fields = fieldsOf(row)

    for (const name in fields) {
      if (!hasOwn.call(fields, name)) continue
      const kind = kindOfField(name)
      const value = fields[name]
      if (kind === 'reserved') continue
      if (hash !== undefined && value === hash) continue

      if (kind === 'enables' || kind === 'disables') {
        this.#warnIfIgnored(row, name, kind, value)
      }
      target[name] = value
      if (shape !== 'deep') {
        const isFlat = kind !== 'secret' && isFlatValue(value)
        shape = isFlat ? 'flat' : 'deep'
      }
    }
    return shape
  }

  /** Only a clear yes enables: `'false'`, `'0'` and `'N'` are all truthy. */
  isEnabled (row: UserFields): boolean {
    const { enabled } = row
    if (enabled === undefined) {
      if ('enabled' in row) this.warn(ENABLED_IS_UNDEFINED)
      return true
    }
    const answer = booleanOf(enabled)
    if (answer === undefined) this.warn(ENABLED_IS_UNCLEAR)
    return answer === true
  }

  /** Warns of a field such as `active: false`, which refuses no one. */
  #warnIfIgnored (row: UserFields, name: string, kind: FieldKind, value: unknown): void {
    const refusingValue = kind === 'disables'
    if (booleanOf(value) !== refusingValue || row.enabled !== undefined) return
    this.warn(`a user whom "${clip(name, 40)}" seems to shut out, but only "enabled" does that. ` +
      'Set "enabled" from it, or to true if the user may log in.')
  }

  warn (what: string): void {
    this.warnings.once('USER_ROW', `${this.source} returned ${what}`)
  }
}
