// Options in, settings out: checked, with their defaults, and laid over those that they override.
import { invalidOption } from '../core/errors'
import { isList, without } from '../core/objects'
import { check, UNSET_HINT, withDefaults } from './check'
import { checkMistakes, refuseUndefined, refuseUndefinedWithin, RULES, SOURCES } from './mistakes'
import type { LockoutOptions } from './parts'
import { type BasicAuthOptions, BasicAuthOptionsSchema, type BasicAuthOverrides, OverridesSchema } from './schema'
import { isAlike, snapshot } from './snapshot'

export type RuleName = typeof RULES[number]
type SourceName = typeof SOURCES[number]
type EventName = 'onSuccess' | 'onFailure' | 'onChallenge' | 'onForbidden'
type WithoutDefault = SourceName | EventName | 'rehash' | 'header' | 'extract' | 'openapi' | 'messages' | 'enrich'
type WithDefault = Exclude<keyof BasicAuthOverrides, WithoutDefault | RuleName>

/** Each rule as a list: the scope's, then those that overrides added. All of them must hold. */
export type Rules = { [Name in RuleName]: Array<Exclude<BasicAuthOverrides[Name], false | undefined>> }

type LockoutStorage = Pick<LockoutOptions, typeof STORAGE[number]>

/** Everything that one guard goes by. */
export interface Settings
  extends Required<Pick<BasicAuthOverrides, WithDefault>>, Pick<BasicAuthOverrides, WithoutDefault> {
  rules: Rules
  /** Where lockout counts. Overrides inherit it even where they replace the rest of `lockout`. */
  lockoutStorage: LockoutStorage
}

/** What holds for a whole registration, and cannot be overridden. */
export interface RegistrationSettings
  extends Required<Pick<BasicAuthOptions, 'protect' | 'decoratorName' | 'checkAwait'>>, Pick<BasicAuthOptions, 'pool'> {
  /** What `register` was given as `prefix`. Fastify ignores it for this plugin. */
  ignoredPrefix: string | undefined
}

/** Fastify's own options of `register`, and what fastify-cli's test helper passes down to every plugin. */
const NOT_OURS = ['prefix', 'logLevel', 'logSerializers', 'skipOverride']
const NOT_OVERRIDABLE = ['protect', 'pool', 'decoratorName', 'checkAwait', 'ignoreWarnings']
const STORAGE = ['store', 'secret', 'onStoreError'] as const
const NO_RULES: Rules = { roles: [], claims: [], authorize: [], schedule: [], ip: [] }

export function hasSource (options: Pick<BasicAuthOverrides, SourceName>): boolean {
  return SOURCES.some((name) => options[name] !== undefined)
}

function addRules (inherited: Rules, options: BasicAuthOverrides): Rules {
  function combined (name: RuleName): unknown[] {
    const rule = options[name]
    if (rule === false) return []
    return rule === undefined ? inherited[name] : [...inherited[name], rule]
  }
  return Object.fromEntries(RULES.map((name) => [name, combined(name)])) as Rules
}

function addStorage (inherited: LockoutStorage, { lockout }: BasicAuthOverrides): LockoutStorage {
  if (typeof lockout !== 'object') return inherited
  const named = STORAGE.filter((name) => lockout[name] !== undefined).map((name) => [name, lockout[name]])
  return { ...inherited, ...Object.fromEntries(named) }
}

function complete (options: BasicAuthOverrides, rules: Rules, lockoutStorage: LockoutStorage): Settings {
  return { ...withDefaults<typeof OverridesSchema, WithoutDefault>(OverridesSchema, options), rules, lockoutStorage }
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
  const options = snapshot(check(BasicAuthOptionsSchema, without(given, NOT_OURS)))
  const { protect, pool, decoratorName, checkAwait } = withDefaults(BasicAuthOptionsSchema, options)
  checkMistakes(options)
  // The areas of a list hold overrides, which are checked one by one.
  if (!isList(protect)) refuseUndefinedWithin(options, ['protect'])
  const areasBringUsers = isList(protect) && protect.every(hasSource)
  if (!areasBringUsers) requireSource(options)
  requireRowsToRehash(options, options)

  const { prefix } = given as { prefix?: unknown }
  const ignoredPrefix = typeof prefix === 'string' ? prefix : undefined
  return {
    settings: complete(options, addRules(NO_RULES, options), addStorage({}, options)),
    registration: { protect, pool, decoratorName, checkAwait, ignoredPrefix }
  }
}

/** Checks the options of `.with()`, and lays them over `base`. */
export function applyOverrides (base: Settings, given: unknown): Settings {
  const misplaced = NOT_OVERRIDABLE.find((name) => name in Object(given))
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

  const named = Object.entries(overrides).filter(([, value]) => value !== undefined)
  const options: BasicAuthOverrides = { ...without(base, dropped), ...Object.fromEntries(named) }
  requireSource(options)
  requireRowsToRehash(overrides, options)
  return complete(options, addRules({ ...base.rules, ip }, overrides), addStorage(base.lockoutStorage, overrides))
}

/** Whether the rules cannot be judged without a user, so that `optional` and `ip.bypass` let no one pass. */
export function needsUser ({ rules }: Settings): boolean {
  return rules.roles.length + rules.claims.length + rules.authorize.length > 0
}

export function admitsAnonymous (settings: Settings): boolean {
  const hasWayAround = settings.optional || settings.rules.ip.some(({ bypass }) => bypass !== undefined)
  return hasWayAround && !needsUser(settings)
}

/** An `ip` rule that has lost its `bypass` is stricter, and so not dropped. */
function isSameRule (rule: unknown, other: unknown): boolean {
  const withoutBypass = (value: unknown): unknown =>
    typeof value === 'object' && !Array.isArray(value) ? { ...value, bypass: undefined } : value
  return isAlike(withoutBypass(rule), withoutBypass(other))
}

/** The restrictions of `earlier` that `later` has lost, though `overrides` do not name them. */
export function droppedOptions (earlier: Settings, later: Settings, overrides: object): string[] {
  const lacksRule = (name: RuleName): boolean =>
    earlier.rules[name].some((rule) => !later.rules[name].some((other) => isSameRule(rule, other)))
  const dropped: string[] = RULES.filter(lacksRule)
  if (earlier.requireHttps && !later.requireHttps) dropped.push('requireHttps')
  if (earlier.lockout !== false && later.lockout === false) dropped.push('lockout')
  return dropped.filter((name) => !(name in overrides))
}
