// Options in, settings out: checked, with their defaults, and laid over those that they override.
import { invalidOption } from '../core/errors'
import { isList, isObject, isPlainObject, without } from '../core/objects'
import { check, UNSET_HINT, withDefaults } from './check'
import { refuseUnusableCookie } from './cookie'
import {
  checkMistakes, refuseMisshapenProtect, refuseUnclearSwitch, refuseUndefined, refuseUndefinedWithin, RULES, SOURCES
} from './mistakes'
import type { LockoutOptions } from './parts'
import { type BasicAuthOptions, BasicAuthOptionsSchema, type BasicAuthOverrides, OverridesSchema } from './schema'
import { isAlike, snapshot } from './snapshot'
import { HOW_TO_OPEN } from './unknown-key'

type RuleName = typeof RULES[number]
type SourceName = typeof SOURCES[number]
type EventName = 'onSuccess' | 'onFailure' | 'onChallenge' | 'onForbidden'
type WithoutDefault = SourceName | EventName | 'rehash' | 'header' | 'extract' | 'openapi' | 'messages' | 'enrich'
type WithDefault = Exclude<keyof BasicAuthOverrides, WithoutDefault | RuleName>

/** Each rule as a list: the scope's, then those that overrides added. All of them must hold. */
export type Rules = { [Name in RuleName]: Array<Exclude<BasicAuthOverrides[Name], false | undefined>> }

/** Everything that one guard goes by. */
export interface Settings
  extends Required<Pick<BasicAuthOverrides, WithDefault>>, Pick<BasicAuthOverrides, WithoutDefault> {
  rules: Rules
  /** Where lockout counts. Overrides inherit it even where they replace the rest of `lockout`. */
  lockoutStorage: Pick<LockoutOptions, typeof STORAGE[number]>
  /** Overrides inherit it even where they replace the rest of `cookie`. */
  cookieSecret: string | undefined
}

/** What holds for a whole registration, and cannot be overridden. */
export interface RegistrationSettings
  extends Required<Pick<BasicAuthOptions, 'protect' | 'decoratorName' | 'checkAwait'>>, Pick<BasicAuthOptions, 'pool'> {
  /** What `register` was given as `prefix`. Fastify ignores it for this plugin. */
  ignoredPrefix: string | undefined
}

/** Fastify's own options of `register`, and what fastify-cli's test helper passes down to every plugin. */
const NOT_OURS = ['prefix', 'logLevel', 'logSerializers', 'skipOverride']
const NOT_OVERRIDABLE = ['enabled', 'protect', 'pool', 'decoratorName', 'checkAwait', 'ignoreWarnings']
const STORAGE = ['store', 'secret', 'onStoreError'] as const

export function hasSource (options: Pick<BasicAuthOverrides, SourceName>): boolean {
  return SOURCES.some((name) => options[name] !== undefined)
}

function definedIn (options: object, keys: readonly string[]): object {
  return Object.fromEntries(keys.map((key) => [key, Reflect.get(options, key)]).filter(([, it]) => it !== undefined))
}

/** Rules add up, and lockout keeps its storage. Any other option that `overrides` name replaces the inherited one. */
function layOver (inherited: Partial<Settings>, overrides: BasicAuthOverrides): Settings {
  function combined (name: RuleName): unknown[] {
    const [earlier = [], rule] = [inherited.rules?.[name], overrides[name]]
    if (rule === false) return []
    return rule === undefined ? earlier : [...earlier, rule]
  }
  const rules = Object.fromEntries(RULES.map((name) => [name, combined(name)])) as Rules
  const options = { ...inherited, ...definedIn(overrides, Object.keys(overrides)) }
  const lockoutStorage = { ...inherited.lockoutStorage, ...definedIn(Object(overrides.lockout), STORAGE) }
  const settings = withDefaults<typeof OverridesSchema, WithoutDefault>(OverridesSchema, options)
  const ownSecret = isObject(overrides.cookie) ? overrides.cookie.secret : undefined
  const cookieSecret = ownSecret ?? inherited.cookieSecret
  return { ...settings, rules, lockoutStorage, cookieSecret }
}

function requireSource (options: BasicAuthOverrides): void {
  if (hasSource(options)) return
  throw invalidOption('options', `there is no source of users. Give one of ${SOURCES.join(', ')}. ${UNSET_HINT}`)
}

function requireRowsToRehash ({ rehash }: BasicAuthOverrides, { findUser }: BasicAuthOverrides): void {
  if (typeof rehash !== 'object' || findUser !== undefined) return
  throw invalidOption('rehash', 'works on the rows of findUser, and there is none here. Put it beside findUser.')
}

/** Checks the options of `register`. */
export function resolveOptions (given: BasicAuthOptions): { settings: Settings, registration: RegistrationSettings } {
  refuseUnclearSwitch(given)
  refuseMisshapenProtect(given)
  const options = snapshot(check(BasicAuthOptionsSchema, without(given, NOT_OURS)))
  const { protect, pool, decoratorName, checkAwait } = withDefaults(BasicAuthOptionsSchema, options)
  checkMistakes(options)
  // The areas of a list hold overrides, which are checked one by one.
  if (!isList(protect)) refuseUndefinedWithin(options, ['protect'])
  const areasBringUsers = isList(protect) && protect.every(hasSource)
  if (!areasBringUsers) requireSource(options)
  requireRowsToRehash(options, options)
  refuseUnusableCookie(options, options)

  const { prefix } = given as { prefix?: unknown }
  const ignoredPrefix = typeof prefix === 'string' ? prefix : undefined
  return { settings: layOver({}, options), registration: { protect, pool, decoratorName, checkAwait, ignoredPrefix } }
}

/** Checks the options of `.with()`, and lays them over `base`. */
export function applyOverrides (base: Settings, given: unknown): Settings {
  const misplaced = NOT_OVERRIDABLE.find((name) => name in Object(given))
  if (misplaced === 'enabled') {
    throw invalidOption(misplaced, `is for register() only, where it opens every route. ${HOW_TO_OPEN}`)
  }
  if (misplaced !== undefined) throw invalidOption(misplaced, 'holds for a whole registration. Move it to register().')
  const overrides = snapshot(check(OverridesSchema, given))
  checkMistakes(overrides)
  // Falling back to the scope's users would admit people whom this guard was written to keep out.
  refuseUndefined(overrides, SOURCES)

  const dropped: string[] = [...RULES]
  // `rehash` goes with its source, or it would write to the table of other users.
  if (hasSource(overrides)) dropped.push(...SOURCES, 'rehash')
  // Whoever names users or a rule means them to count, so nothing inherited may let a request pass without a login.
  const isStricter = hasSource(overrides) || RULES.some((name) => name in overrides)
  if (isStricter) dropped.push('optional')
  const ip = isStricter ? base.rules.ip.map((rule) => without(rule, ['bypass'])) : base.rules.ip

  const settings = layOver({ ...without(base, dropped), rules: { ...base.rules, ip } }, overrides)
  requireSource(settings)
  requireRowsToRehash(overrides, settings)
  refuseUnusableCookie(overrides, settings)
  return settings
}

/** Whether the rules cannot be judged without a user, so that `optional` and `ip.bypass` let no one pass. */
export function needsUser ({ rules }: Settings): boolean {
  return rules.roles.length + rules.claims.length + rules.authorize.length > 0
}

export function admitsAnonymous (settings: Settings): boolean {
  const hasWayAround = settings.optional || settings.rules.ip.some(({ bypass }) => bypass !== undefined)
  return hasWayAround && !needsUser(settings)
}

/** The restrictions of `earlier` that `later` has lost, though `overrides` do not name them. */
export function droppedOptions (earlier: Settings, later: Settings, overrides: object): string[] {
  // An `ip` rule that has lost its `bypass` is stricter, and so not dropped.
  const core = (rule: unknown): unknown => isPlainObject(rule) ? without(rule, ['bypass']) : rule
  const lacksRule = (name: RuleName): boolean =>
    earlier.rules[name].some((rule) => !later.rules[name].some((other) => isAlike(core(rule), core(other))))
  const dropped: string[] = RULES.filter(lacksRule)
  if (earlier.requireHttps && !later.requireHttps) dropped.push('requireHttps')
  if (earlier.lockout !== false && later.lockout === false) dropped.push('lockout')
  return dropped.filter((name) => !(name in overrides))
}
