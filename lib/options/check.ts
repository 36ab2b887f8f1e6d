// Checks a value against a schema, and describes the first mismatch.
// No message quotes a value, since it may be a secret.
import type { Static, TObject, TSchema } from '@sinclair/typebox'
import type { ValueError } from '@sinclair/typebox/errors'
import { invalidOption } from '../core/errors'
import { isObject } from '../core/objects'
import { printable } from '../passwords/conceal'
import { Errors, ValueErrorType } from './typebox'
import { keysIn, unknownKeyProblem } from './unknown-key'

export const UNSET_HINT = 'An environment variable may be unset.'

/** No option lies deeper, and a user's claims may hold a cycle. */
const MAX_OPTION_DEPTH = 4

/** How many of an object's options a message names. */
const MAX_EXAMPLES = 3

const TYPE_NAMES: Record<string, string> = {
  boolean: 'true, false',
  null: 'null',
  array: 'an array',
  object: 'an object',
  Function: 'a function'
}

function dotted (keys: readonly string[]): string {
  return keys.map(printable).join('.') || 'options'
}

/** The keys in a JSON pointer (RFC 6901). */
function keysOf (pointer: string): string[] {
  return pointer
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))
}

/** What a schema takes, as a list with commas. */
function choicesOf (schema: TSchema): string {
  const branches: TSchema[] | undefined = schema.anyOf
  if (branches !== undefined) return [...new Set(branches.map(choicesOf))].join(', ')

  if ('const' in schema) return JSON.stringify(schema.const)
  if (schema.type === 'integer') return `a whole number from ${schema.minimum} to ${schema.maximum}`
  if (schema.examples !== undefined) return `a string such as "${schema.examples[0]}"`
  if (schema.minLength > 1) return `a string of at least ${schema.minLength} characters`
  return TYPE_NAMES[schema.type] ?? `a ${schema.type}`
}

function expected (schema: TSchema): string {
  return choicesOf(schema).replace(/, ([^,]*)$/, ' or $1')
}

/** Of a union's branches, only the one of the value's own type has something useful to say. */
function innermost (error: ValueError): ValueError {
  if (error.type !== ValueErrorType.Union || error.value === null) return error

  const type = Array.isArray(error.value) ? 'array' : typeof error.value
  const branches: TSchema[] = error.schema.anyOf
  const index = branches.findIndex((branch) => !('const' in branch) && branch.type === type)
  const inner = firstOf(error.errors[index] ?? [])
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

function wrongTypeProblem (schema: TSchema, value: unknown): string {
  const problem = `must be ${expected(schema)}.`
  const isUnconverted = typeof value === 'string' && /^(true|false|\d+)$/.test(value)
  if (isUnconverted) return `${problem} It is a string: convert it.`

  // People write `ip: ['10.0.0.0/8']`, and leave out the object around the list.
  const examples = keysIn(schema).slice(0, MAX_EXAMPLES)
  if (examples.length === 0) return problem
  return `${problem} The object takes options such as ${examples.join(', ')}.`
}

function problemOf ({ type, schema, path, value }: ValueError): string {
  if (type === ValueErrorType.ObjectAdditionalProperties) {
    return unknownKeyProblem(keysOf(path).at(-1) ?? '', schema)
  }
  // An unset variable leaves its key in place, so it cannot be the cause here.
  if (type === ValueErrorType.ObjectRequiredProperty) {
    return `is missing, and must be ${expected(schema)}.`
  }
  if (value === undefined) {
    return `is missing or undefined, and must be ${expected(schema)}. ${UNSET_HINT}`
  }

  const isEmpty = value === '' ||
    type === ValueErrorType.ArrayMinItems ||
    type === ValueErrorType.ObjectMinProperties
  if (isEmpty) return `is empty. ${UNSET_HINT} Give it a value, or leave it out.`
  return wrongTypeProblem(schema, value)
}

/** The schema would take each of these for an empty object. */
function lookAlikeProblem (value: object): string | undefined {
  if (value instanceof Promise) {
    return 'is a promise. Put "await" before the call that made it.'
  }
  if (value instanceof Map || value instanceof Set) {
    return 'is a Map or a Set. Convert it to a plain object or an array.'
  }
  if (value instanceof URL) {
    return 'is a URL. Give a path, as fileURLToPath() does.'
  }
  if (typeof Reflect.get(value, 'eval') === 'function') {
    return 'is a Redis client. Give redisStore(client) as lockout.store.'
  }
  return undefined
}

function refuseLookAlikes (value: unknown, keys: string[]): void {
  if (!isObject(value)) return
  const problem = lookAlikeProblem(value)
  if (problem !== undefined) throw invalidOption(dotted(keys), problem)

  // A store and a user's claims may hold anything.
  const key = keys.at(-1)
  const isTheAppsOwn = key === 'store' || (key === 'claims' && keys.includes('users'))
  if (isTheAppsOwn || keys.length > MAX_OPTION_DEPTH) return

  for (const [innerKey, inner] of Object.entries(value)) {
    refuseLookAlikes(inner, [...keys, innerKey])
  }
}

/** Throws `INVALID_OPTIONS` unless `value` fits. `root` is the path of `value` itself. */
export function check<Schema extends TSchema> (
  schema: Schema,
  value: unknown,
  root: string[] = []
): Static<Schema> {
  refuseLookAlikes(value, root)
  const first = firstOf(Errors(schema, value))
  if (first === undefined) return value

  const error = innermost(first)
  const path = dotted([...root, ...keysOf(error.path)])
  throw invalidOption(path, problemOf(error))
}

type Defaulted<Value, Without extends keyof Value> =
  Required<Omit<Value, Without>> & Pick<Value, Without>

/** Fills in the schema's defaults, one level deep. `Without` names the options that have none. */
export function withDefaults<Schema extends TObject, Without extends keyof Static<Schema> = never> (
  schema: Schema,
  value: Static<Schema> | true | undefined
): Defaulted<Static<Schema>, Without> {
  const given: Record<string, unknown> = typeof value === 'object' ? value : {}
  const entries = Object.entries(schema.properties).map(([key, property]) => {
    return [key, given[key] ?? property.default]
  })
  return Object.fromEntries(entries)
}
