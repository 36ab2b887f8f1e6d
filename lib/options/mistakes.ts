// Mistakes that the schema cannot see, or cannot explain.
import { invalidOption, underPath } from '../core/errors'
import { isList, isObject, isPlainObject, without } from '../core/objects'
import { hasControl, MAX_REALM_LENGTH, sendableRealm } from '../core/text'
import { resolveHashOptions } from '../passwords/hashing'
import { UNSET_HINT } from './check'
import { AreaSchema, type BasicAuthOverrides } from './schema'

export const SOURCES = ['users', 'htpasswd', 'findUser', 'validate'] as const
export const RULES = ['roles', 'claims', 'authorize', 'schedule', 'ip'] as const

/** How many arguments each callback gets. */
const CALLBACK_ARITY = [
  ['validate', 4],
  ['findUser', 3],
  ['authorize', 2],
  ['enrich', 2],
  ['extract', 1]
] as const

/** A function's source up to the end of its parameters. */
const PARAMETERS = /^[^)]*?(?=\)|=>)/
const ENDS_WITH_CALLBACK = /,\s*(done|cb|callback|next|reply)\s*$/

const REQUEST_PROPERTIES = [
  'body', 'headers', 'host', 'hostname', 'id', 'ip', 'ips', 'is404', 'log', 'method',
  'originalUrl', 'params', 'port', 'protocol', 'query', 'raw', 'routeOptions', 'server',
  'signal', 'socket', 'url', 'validationError'
]

/**
 * An unset variable must not remove a rule unnoticed. `path` is that of `value`, with its final
 * dot.
 */
export function refuseUndefined (value: object, keys: readonly string[], path = ''): void {
  for (const key of keys) {
    const isUnset = Object.hasOwn(value, key) && Reflect.get(value, key) === undefined
    if (!isUnset) continue
    const problem = `is undefined. ${UNSET_HINT} Give it a value, or leave it out.`
    throw invalidOption(path + key, problem)
  }
}

/** The same for `keys` and everything inside them. */
export function refuseUndefinedWithin (value: object, keys: readonly string[], path = ''): void {
  refuseUndefined(value, keys, path)
  for (const key of keys) {
    const inner: unknown = Reflect.get(value, key)
    if (isObject(inner)) refuseUndefinedWithin(inner, Object.keys(inner), `${path}${key}.`)
  }
}

function switchProblem (enabled: unknown): string {
  if (enabled === undefined) return `is undefined. ${UNSET_HINT}`
  if (enabled === '') return `is empty. ${UNSET_HINT}`
  if (typeof enabled === 'string') return 'is a string, and must be true or false.'
  return 'must be true or false.'
}

/**
 * `enabled: process.env.LOGIN` is a string or undefined, and neither says clearly what is meant.
 */
export function refuseUnclearSwitch (options: { enabled?: unknown }): void {
  const isGiven = isObject(options) && 'enabled' in options
  if (!isGiven || typeof options.enabled === 'boolean') return

  const fix = 'Only false switches the login off. ' +
    "Give a comparison, such as process.env.NODE_ENV !== 'development'."
  throw invalidOption('enabled', `${switchProblem(options.enabled)} ${fix}`)
}

function isPath (value: unknown): boolean {
  return typeof value === 'string' && /^[/*]/.test(value)
}

/** An unknown key may be a misspelt `paths`, and the schema's message then names that slip. */
function lacksOnlyPaths (area: unknown): boolean {
  if (!isPlainObject(area) || 'paths' in area) return false
  return Object.keys(area).every((key) => key in AreaSchema.properties)
}

/** The schema refuses these too, but cannot say what was meant. */
export function refuseMisshapenProtect ({ protect }: { protect?: unknown }): void {
  if ([protect].flat().some(isPath)) {
    const fix = "Write protect: { paths: ['/docs/**'] }."
    throw invalidOption('protect', `takes its paths inside an object. ${fix}`)
  }

  const index = isList(protect) ? protect.findIndex(lacksOnlyPaths) : -1
  if (index === -1) return
  const problem = 'is missing, and each area in a list needs it. ' +
    "For all the rest, give the last area paths: ['/**']."
  throw invalidOption(`protect.${index}.paths`, problem)
}

function refuseCallbackStyle (options: BasicAuthOverrides): void {
  for (const [name, arity] of CALLBACK_ARITY) {
    const callback = options[name]
    if (typeof callback !== 'function') continue

    const [parameters = ''] = PARAMETERS.exec(String(callback)) ?? []
    const wantsMore = callback.length > arity || ENDS_WITH_CALLBACK.test(parameters)
    if (!wantsMore) continue

    const problem = 'this function expects a callback or a reply, and gets neither. ' +
      'Return the result, or a promise of it.'
    const compat = ' To keep a validate written for @fastify/basic-auth, ' +
      'import "fastify-basic-guard/compat".'
    throw invalidOption(name, name === 'validate' ? problem + compat : problem)
  }
}

function refuseAsync (path: string, value: unknown): void {
  const isAsync = Object.prototype.toString.call(value) === '[object AsyncFunction]'
  if (isAsync) throw invalidOption(path, 'must not be async. Return the value itself.')
}

function refuseUnsendableRealm (realm: string): void {
  if (realm.length > MAX_REALM_LENGTH) {
    throw invalidOption('realm', `is longer than ${MAX_REALM_LENGTH} characters. Shorten it.`)
  }
  if (sendableRealm(realm) !== realm) {
    const fix = 'Use printable ASCII or Latin-1, with no line break.'
    throw invalidOption('realm', `has a character that no header can carry. ${fix}`)
  }
}

/** Call it once the options fit the schema. */
export function checkMistakes (options: BasicAuthOverrides): void {
  const { ip, cache, cookie, lockout, realm, rehash, separator = '', userProperty = '' } = options

  refuseUndefinedWithin(options, RULES)
  if (isObject(lockout)) refuseUndefined(lockout, ['store', 'secret'], 'lockout.')
  if (isObject(cookie)) refuseUndefined(cookie, ['secret'], 'cookie.')

  refuseCallbackStyle(options)
  refuseAsync('realm', realm)
  refuseAsync('challenge', options.challenge)
  if (isObject(cache)) refuseAsync('cache.validate', cache.validate)

  if (isObject(rehash)) {
    const hashOptions = without(rehash, ['save'])
    underPath('rehash.', () => resolveHashOptions(hashOptions))
  }
  if (isObject(ip) && Object.keys(ip).length === 0) {
    throw invalidOption('ip', 'is empty. Give it "allow", "deny" or "bypass", or leave it out.')
  }
  if (typeof realm === 'string') refuseUnsendableRealm(realm)

  if (REQUEST_PROPERTIES.includes(userProperty) || userProperty in Object.prototype) {
    const problem = `every request has "${userProperty}" already. Choose another name.`
    throw invalidOption('userProperty', problem)
  }
  if (hasControl(separator)) {
    const problem = 'has a control character, which no client may send. Choose a printable one.'
    throw invalidOption('separator', problem)
  }
}
