// Holds a value against a schema, and words the first mismatch. No message quotes a value: it may be a secret.
import type { Static, TObject, TSchema } from '@sinclair/typebox'
import type { ValueError } from '@sinclair/typebox/errors'
import { invalidOption } from '../core/errors'
import { isObject } from '../core/objects'
import { suggest } from '../core/suggest'
import { printable } from '../passwords/conceal'
import { Errors, ValueErrorType } from './typebox'

export const UNSET_HINT = 'An environment variable may be unset.'

const TYPE_NAMES: Record<string, string> = {
  boolean: 'true, false', null: 'null', array: 'an array', object: 'an object', Function: 'a function'
}

/** What other Basic auth packages call our options. */
const OUR_NAME_FOR = new Map(Object.entries({
  authenticate: 'realm',
  authorizer: 'validate',
  utf8: 'encoding',
  unauthorizedresponse: 'messages',
  exclude: 'except',
  methods: 'exceptMethods',
  hash: 'passwordHash',
  pass: 'password',
  name: 'username',
  disabled: 'enabled',
  active: 'enabled',
  file: 'path'
}))

function dotted (keys: readonly string[]): string {
  return keys.map(printable).join('.') || 'options'
}

/** The keys in a JSON pointer (RFC 6901). */
function keysOf (pointer: string): string[] {
  return pointer.split('/').slice(1).map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))
}

function expected (schema: TSchema): string {
  if (schema.anyOf !== undefined) {
    const choices = new Set((schema.anyOf as TSchema[]).map(expected))
    return [...choices].join(', ').replace(/, ([^,]*)$/, ' or $1')
  }
  if ('const' in schema) return JSON.stringify(schema.const)
  if (schema.type === 'integer') return `a whole number from ${schema.minimum} to ${schema.maximum}`
  if (schema.examples !== undefined) return `a string such as "${schema.examples[0]}"`
  if (schema.minLength > 1) return `a string of at least ${schema.minLength} characters`
  return TYPE_NAMES[schema.type] ?? `a ${schema.type}`
}

/** Of a union's branches, only the one of the value's own type has something useful to say. */
function innermost (error: ValueError): ValueError {
  if (error.type !== ValueErrorType.Union || error.value === null) return error
  const type = Array.isArray(error.value) ? 'array' : typeof error.value
  const hasOwnType = (schema: TSchema): boolean => !('const' in schema) && schema.type === type
  const branch = (error.schema.anyOf as TSchema[]).findIndex(hasOwnType)
  const inner = firstOf(error.errors[branch] ?? [])
  return inner === undefined ? error : innermost(inner)
}

/** A misspelt key comes first, because it is the cause of the "missing" one. */
function firstOf (errors: Iterable<ValueError>): ValueError | undefined {
  let first
  for (const error of errors) {
    if (error.type === ValueErrorType.ObjectAdditionalProperties) return error
    if (first !== undefined && error.type !== ValueErrorType.ObjectRequiredProperty) break
    first ??= error
  }
  return first
}

function unknownKeyProblem (key: string, schema: TSchema): string {
  // A record takes any key that its pattern matches, and that pattern stops only at a line break.
  if (schema.properties === undefined) return 'this name has a line break in it. Trim it.'
  const known = Object.keys(schema.properties)
  const meant = known.find((name) => name === OUR_NAME_FOR.get(key.toLowerCase())) ?? suggest(key, known)
  const help = meant === undefined ? `The known ones here are: ${known.join(', ')}.` : `Did you mean "${meant}"?`
  return `this is not a known option. ${help}`
}

function problemOf ({ type, schema, path, value }: ValueError): string {
  if (type === ValueErrorType.ObjectAdditionalProperties) return unknownKeyProblem(keysOf(path).at(-1) ?? '', schema)
  if (value === undefined) return `is missing or undefined, and must be ${expected(schema)}. ${UNSET_HINT}`
  if (value === '' || type === ValueErrorType.ArrayMinItems || type === ValueErrorType.ObjectMinProperties) {
    return `is empty. ${UNSET_HINT} Give it a value, or leave it out.`
  }
  const wanted = expected(schema).replace(/^true, false$/, 'true or false')
  const isUnconverted = typeof value === 'string' && /^(true|false|\d+)$/.test(value)
  return `must be ${wanted}.${isUnconverted ? ' It is a string: convert it.' : ''}`
}

/** The schema would take each of these for an empty object. */
function lookAlikeProblem (value: object): string | undefined {
  if (value instanceof Promise) return 'is a promise. Put "await" before the call that made it.'
  const isCollection = value instanceof Map || value instanceof Set
  if (isCollection) return 'is a Map or a Set. Convert it to a plain object or an array.'
  if (value instanceof URL) return 'is a URL. Give a path, as fileURLToPath() does.'
  const isRedisClient = typeof Reflect.get(value, 'eval') === 'function'
  return isRedisClient ? 'is a Redis client. Give redisStore(client) as lockout.store.' : undefined
}

function refuseLookAlikes (value: unknown, keys: string[]): void {
  if (!isObject(value)) return
  const problem = lookAlikeProblem(value)
  if (problem !== undefined) throw invalidOption(dotted(keys), problem)
  const isTheAppsOwn = keys.at(-1) === 'store' || (keys.at(-1) === 'claims' && keys.includes('users'))
  if (isTheAppsOwn || keys.length > 4) return
  for (const [key, inner] of Object.entries(value)) refuseLookAlikes(inner, [...keys, key])
}

/** Throws `INVALID_OPTIONS` unless `value` fits. `root` is the path of `value` itself. */
export function check<Schema extends TSchema> (schema: Schema, value: unknown, root: string[] = []): Static<Schema> {
  refuseLookAlikes(value, root)
  const first = firstOf(Errors(schema, value))
  if (first === undefined) return value
  const error = innermost(first)
  throw invalidOption(dotted([...root, ...keysOf(error.path)]), problemOf(error))
}

type Defaulted<Value, Without extends keyof Value> = Required<Omit<Value, Without>> & Pick<Value, Without>

/** Fills in the schema's defaults, one level deep. `Without` names the options that have none. */
export function withDefaults<Schema extends TObject, Without extends keyof Static<Schema> = never> (
  schema: Schema, value: Static<Schema> | true | undefined
): Defaulted<Static<Schema>, Without> {
  const given: Record<string, unknown> = typeof value === 'object' ? value : {}
  const entries = Object.entries(schema.properties).map(([key, property]) => [key, given[key] ?? property.default])
  return Object.fromEntries(entries)
}
