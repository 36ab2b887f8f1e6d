// Turns options into settings: checked, with their defaults, and merged with the inherited ones.
import { invalidOption } from '../core/errors'
import { isList, isPlainObject, without } from '../core/objects'
import { check, UNSET_HINT, withDefaults } from './check'
import { mergeSharedCookie, refuseUnusableCookie, type SharedCookie } from './cookie'
import {
  checkMistakes,
  refuseMisshapenProtect,
  refuseUnclearSwitch,
  refuseUndefined,
  refuseUndefinedWithin,
  RULES,
  SOURCES
} from './mistakes'
import type { LockoutOptions } from './parts'
import {
  type BasicAuthOptions, BasicAuthOptionsSchema, type BasicAuthOverrides, OverridesSchema
} from './schema'
import { isAlike, snapshot } from './snapshot'
import { HOW_TO_OPEN } from './unknown-key'

type RuleName = typeof RULES[number]
type SourceName = typeof SOURCES[number]
type EventName = 'onSuccess' | 'onFailure' | 'onChallenge' | 'onForbidden'
type WithoutDefault =
  SourceName | EventName | 'rehash' | 'header' | 'extract' | 'openapi' | 'messages' | 'enrich'
type WithDefault = Exclude<keyof BasicAuthOverrides, WithoutDefault | RuleName>

/** Each rule as a list: the scope's, then those that overrides added. All of them must hold. */
export type Rules = {
  [Name in RuleName]: Array<Exclude<BasicAuthOverrides[Name], false | undefined>>
}

/** Everything that one guard goes by. */
export interface Settings
  extends Required<Pick<BasicAuthOverrides, WithDefault>>,
  Pick<BasicAuthOverrides, WithoutDefault> {
  rules: Rules
  /** Where lockout counts. Overrides inherit it even where they replace the rest of `lockout`. */
  lockoutStorage: Pick<LockoutOptions, typeof STORAGE[number]>
  /** Overrides inherit it even where they replace the rest of `cookie`. */
  sharedCookie: SharedCookie
}

/** What holds for a whole registration, and cannot be overridden. */
export interface RegistrationSettings
  extends Required<Pick<BasicAuthOptions, 'protect' | 'decoratorName' | 'checkAwait'>>,
  Pick<BasicAuthOptions, 'pool'> {
  /** What `register` was given as `prefix`. Fastify ignores it for this plugin. */
  ignoredPrefix: string | undefined
}

/**
 * Fastify's own options of `register`, and what fastify-cli's test helper passes down to every
 * plugin.
 */
const NOT_OURS = ['prefix', 'logLevel', 'logSerializers', 'skipOverride']
const NOT_OVERRIDABLE = [
  'enabled', 'protect', 'pool', 'decoratorName', 'checkAwait', 'ignoreWarnings'
]
const STORAGE = ['store', 'secret', 'onStoreError'] as const

export function hasSource (options: Pick<BasicAuthOverrides, SourceName>): boolean {
  return SOURCES.some((name) => options[name] !== undefined)
}

function definedIn (options: object, keys: readonly string[]): object {
  const entries = keys.map((key) => [key, Reflect.get(options, key)])
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined))
}

/** A rule is added to the inherited ones of its kind, and `false` removes those. */
function mergeRules (inherited: Rules | undefined, overrides: BasicAuthOverrides): Rules {
  const entries = RULES.map((name) => {
    const earlier = inherited?.[name] ?? []
    const rule = overrides[name]
    if (rule === false) return [name, []]
    return [name, rule === undefined ? earlier : [...earlier, rule]]
  })
  return Object.fromEntries(entries)
}

/**
 * An option that `overrides` name replaces the inherited one. The exceptions are rules, which add
 * up, and lockout's storage and the shared part of the cookie, which all guards must agree on.
 */
function merge (inherited: Partial<Settings>, overrides: BasicAuthOverrides): Settings {
  const options = { ...inherited, ...definedIn(overrides, Object.keys(overrides)) }
  const ownStorage = definedIn(Object(overrides.lockout), STORAGE)

  return {
    ...withDefaults<typeof OverridesSchema, WithoutDefault>(OverridesSchema, options),
    rules: mergeRules(inherited.rules, overrides),
    lockoutStorage: { ...inherited.lockoutStorage, ...ownStorage },
    sharedCookie: mergeSharedCookie(inherited.sharedCookie, overrides)
  }
}

function requireSource (options: BasicAuthOverrides): void {
  if (hasSource(options)) return
  const fix = `Give one of ${SOURCES.join(', ')}.`
  throw invalidOption('options', `there is no source of users. ${fix} ${UNSET_HINT}`)
}

/** `given` are the options as they were written, and `settings` include the inherited ones. */
function requireRowsToRehash (given: BasicAuthOverrides, settings: BasicAuthOverrides): void {
  if (typeof given.rehash !== 'object' || settings.findUser !== undefined) return
  const problem = 'works on the rows of findUser, and there is none here. Put it beside findUser.'
  throw invalidOption('rehash', problem)
}

/** Checks the options of `register`. */
export function resolveOptions (
  given: BasicAuthOptions
): { settings: Settings, registration: RegistrationSettings } {
  refuseUnclearSwitch(given)
  refuseMisshapenProtect(given)
  const ours = without(given, NOT_OURS)
  const options = snapshot(check(BasicAuthOptionsSchema, ours))
  checkMistakes(options)

  const { protect, pool, decoratorName, checkAwait } = withDefaults(BasicAuthOptionsSchema, options)
  // The areas of a list hold overrides, which are checked one by one.
  if (!isList(protect)) refuseUndefinedWithin(options, ['protect'])

  const areasBringUsers = isList(protect) && protect.every(hasSource)
  if (!areasBringUsers) requireSource(options)
  requireRowsToRehash(options, options)
  refuseUnusableCookie(options, options)

  const prefix: unknown = Reflect.get(Object(given), 'prefix')
  const ignoredPrefix = typeof prefix === 'string' ? prefix : undefined
  return {
    settings: merge({}, options),
    registration: { protect, pool, decoratorName, checkAwait, ignoredPrefix }
  }
}

function refuseNotOverridable (given: object): void {
  if ('enabled' in given) {
    const problem = 'holds for a whole registration. ' +
      'Move it to register() only if every route should be open.'
    throw invalidOption('enabled', `${problem} ${HOW_TO_OPEN}`)
  }
  const misplaced = NOT_OVERRIDABLE.find((name) => name in given)
  if (misplaced !== undefined) {
    throw invalidOption(misplaced, 'holds for a whole registration. Move it to register().')
  }
}

/** What is left of `base` for a guard with these overrides to inherit. */
function inheritedBy (overrides: BasicAuthOverrides, base: Settings): Partial<Settings> {
  const dropped: string[] = [...RULES]
  let { ip } = base.rules

  // `rehash` goes with its source, or it would write to the table of other users.
  if (hasSource(overrides)) dropped.push(...SOURCES, 'rehash')

  // Whoever names users or a rule means them to count, so nothing that is inherited may let a
  // request pass without a login.
  const isStricter = hasSource(overrides) || RULES.some((name) => name in overrides)
  if (isStricter) {
    dropped.push('optional')
    ip = ip.map((rule) => without(rule, ['bypass']))
  }
  return { ...without(base, dropped), rules: { ...base.rules, ip } }
}

/** Checks the options of `.with()`, and merges them with `base`. */
export function applyOverrides (base: Settings, given: unknown): Settings {
  refuseNotOverridable(Object(given))
  const overrides = snapshot(check(OverridesSchema, given))
  checkMistakes(overrides)
  // Falling back to the scope's users would admit people whom this guard was written to keep out.
  refuseUndefined(overrides, SOURCES)

  const settings = merge(inheritedBy(overrides, base), overrides)
  requireSource(settings)
  requireRowsToRehash(overrides, settings)
  refuseUnusableCookie(overrides, settings)
  return settings
}

/** Whether a rule needs a user, so that `optional` and `ip.bypass` let no one pass. */
export function needsUser ({ rules }: Settings): boolean {
  return rules.roles.length + rules.claims.length + rules.authorize.length > 0
}

export function admitsAnonymous (settings: Settings): boolean {
  const hasBypass = settings.rules.ip.some(({ bypass }) => bypass !== undefined)
  return (settings.optional || hasBypass) && !needsUser(settings)
}

/** An `ip` rule that has lost its `bypass` is stricter, and so still counts as the same rule. */
function isSameRule (a: unknown, b: unknown): boolean {
  const [first, second] = [a, b].map((rule) => {
    return isPlainObject(rule) ? without(rule, ['bypass']) : rule
  })
  return isAlike(first, second)
}

/** The restrictions of `earlier` that `later` has lost, though `overrides` do not name them. */
export function droppedOptions (earlier: Settings, later: Settings, overrides: object): string[] {
  function isKept (name: RuleName, rule: unknown): boolean {
    return later.rules[name].some((other) => isSameRule(rule, other))
  }

  const dropped: string[] = RULES.filter((name) => {
    return earlier.rules[name].some((rule) => !isKept(name, rule))
  })
  if (earlier.requireHttps && !later.requireHttps) dropped.push('requireHttps')
  if (earlier.lockout !== false && later.lockout === false) dropped.push('lockout')
  return dropped.filter((name) => !(name in overrides))
}
