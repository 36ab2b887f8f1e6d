// Mistakes that fit the schema's types.
import { invalidOption, underPath } from '../core/errors'
import { isList, isObject, isPlainObject, without } from '../core/objects'
import { hasControl, MAX_REALM_LENGTH, sendableRealm } from '../core/text'
import { resolveHashOptions } from '../passwords/hashing'
import { UNSET_HINT } from './check'
import { AreaSchema, type BasicAuthOverrides } from './schema'

export const SOURCES = ['users', 'htpasswd', 'findUser', 'validate'] as const
export const RULES = ['roles', 'claims', 'authorize', 'schedule', 'ip'] as const

const CALLBACK_ARITY = { validate: 4, findUser: 3, authorize: 2, enrich: 2, extract: 1 }
const ENDS_WITH_CALLBACK = /,\s*(done|cb|callback|next|reply)\s*$/

const REQUEST_PROPERTIES = [
  'body', 'headers', 'host', 'hostname', 'id', 'ip', 'ips', 'is404', 'log', 'method', 'originalUrl', 'params', 'port',
  'protocol', 'query', 'raw', 'routeOptions', 'server', 'signal', 'socket', 'url', 'validationError'
]

/** An unset variable must not quietly remove a rule. `path` is that of `value`, with its final dot. */
export function refuseUndefined (value: object, keys: readonly string[], path = ''): void {
  const unset = keys.find((key) => Object.hasOwn(value, key) && Reflect.get(value, key) === undefined)
  if (unset === undefined) return
  throw invalidOption(path + unset, `is undefined. ${UNSET_HINT} Give it a value, or leave it out.`)
}

/** The same for `keys` and everything inside them. */
export function refuseUndefinedWithin (value: object, keys: readonly string[], path = ''): void {
  refuseUndefined(value, keys, path)
  for (const key of keys) {
    const inner: unknown = Reflect.get(value, key)
    if (isObject(inner)) refuseUndefinedWithin(inner, Object.keys(inner), `${path}${key}.`)
  }
}

/** `enabled: process.env.LOGIN` is a string or undefined, and neither says clearly what is meant. */
export function refuseUnclearSwitch (options: { enabled?: unknown }): void {
  if (!('enabled' in options) || typeof options.enabled === 'boolean') return
  const { enabled } = options
  let problem = 'must be true or false.'
  if (enabled === undefined) problem = `is undefined. ${UNSET_HINT}`
  else if (enabled === '') problem = `is empty. ${UNSET_HINT}`
  else if (typeof enabled === 'string') problem = 'is a string, and must be true or false.'
  const fix = 'Only false switches the login off. ' +
    "Give a comparison, such as process.env.NODE_ENV !== 'development'."
  throw invalidOption('enabled', `${problem} ${fix}`)
}

/** The schema refuses these too, but cannot say what was meant. */
export function refuseMisshapenProtect ({ protect }: { protect?: unknown }): void {
  const isPath = (value: unknown): boolean => typeof value === 'string' && /^[/*]/.test(value)
  if ([protect].flat().some(isPath)) {
    const fix = "Write protect: { paths: ['/docs/**'] }."
    throw invalidOption('protect', `takes its paths inside an object. ${fix}`)
  }
  if (!isList(protect)) return

  // Where `paths` is misspelt, the schema names the slip.
  const lacksPaths = (area: unknown): boolean => isPlainObject(area) &&
    Object.keys(area).every((key) => key !== 'paths' && key in AreaSchema.properties)
  const index = protect.findIndex(lacksPaths)
  if (index === -1) return
  const problem = 'is missing, and each area in a list needs it. ' +
    "For all the rest, give the last area paths: ['/**']."
  throw invalidOption(`protect.${index}.paths`, problem)
}

function refuseCallbackStyle (options: BasicAuthOverrides): void {
  for (const [name, arity] of Object.entries(CALLBACK_ARITY)) {
    const callback = options[name as keyof typeof CALLBACK_ARITY]
    if (typeof callback !== 'function') continue
    const [parameters = ''] = /^[^)]*?(?=\)|=>)/.exec(String(callback)) ?? []
    if (callback.length <= arity && !ENDS_WITH_CALLBACK.test(parameters)) continue
    const problem = 'this function expects a callback or a reply, and gets neither. ' +
      'Return the result, or a promise of it.'
    const compat = ' To keep a validate written for @fastify/basic-auth, import "fastify-basic-guard/compat".'
    throw invalidOption(name, name === 'validate' ? problem + compat : problem)
  }
}

function refuseAsync (path: string, value: unknown): void {
  const isAsync = Object.prototype.toString.call(value) === '[object AsyncFunction]'
  if (isAsync) throw invalidOption(path, 'must not be async. Return the value itself.')
}

export function checkMistakes (options: BasicAuthOverrides): void {
  const { ip, cache, lockout, realm, rehash, separator = '', userProperty = '' } = options
  refuseUndefinedWithin(options, RULES)
  if (isObject(lockout)) refuseUndefined(lockout, ['store', 'secret'], 'lockout.')
  if (isObject(options.cookie)) refuseUndefined(options.cookie, ['secret'], 'cookie.')
  refuseCallbackStyle(options)
  refuseAsync('realm', realm)
  refuseAsync('challenge', options.challenge)
  if (isObject(cache)) refuseAsync('cache.validate', cache.validate)
  if (isObject(rehash)) underPath('rehash.', () => resolveHashOptions(without(rehash, ['save'])))
  if (isObject(ip) && Object.keys(ip).length === 0) {
    throw invalidOption('ip', 'is empty. Give it "allow", "deny" or "bypass", or leave it out.')
  }
  if (typeof realm === 'string' && sendableRealm(realm) !== realm) {
    throw invalidOption('realm', realm.length > MAX_REALM_LENGTH
      ? `is longer than ${MAX_REALM_LENGTH} characters. Shorten it.`
      : 'has a character that no header can carry. Use printable ASCII or Latin-1, with no line break.')
  }
  if (REQUEST_PROPERTIES.includes(userProperty) || userProperty in Object.prototype) {
    throw invalidOption('userProperty', `every request has "${userProperty}" already. Choose another name.`)
  }
  if (hasControl(separator)) {
    throw invalidOption('separator', 'has a control character, which no client may send. Choose a printable one.')
  }
}
