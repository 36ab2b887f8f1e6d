// Routes whose `config.basicAuth` does not do what it seems to.
import { droppedOptions, hasSource } from '../options/settings'
import { hooksIn, STAGES } from '../protect/declared-route'
import type { GuardedArea, Registration } from '../protect/registration'
import { asksForGuard, type RouteTable } from '../protect/table'
import type { AppFacts } from './app-facts'
import { demandsLogin } from './login-needs'
import { nameOf, type Route } from './route'

/** For an app with no registration that is switched on. */
export function checkUnregistered (table: RouteTable): void {
  const route = table.declarations.routes.find(asksForGuard)
  if (route === undefined || table.switchedOffScopes.size > 0) return

  const message = `${nameOf(route)} has config.basicAuth, but fastify-basic-guard is not ` +
    'registered, so it is open. ' +
    'Register the plugin, also where its environment variables are unset.'
  table.warnings.once('NOT_GUARDED', message)
}

function placeOf ({ kind, declaredUrl }: Route): string {
  return `config.basicAuth of ${kind === '404' ? 'the 404 handler' : declaredUrl}`
}

function checkUndefined (app: AppFacts, route: Route): void {
  if (route.config.basicAuth !== undefined) return
  const message = `${placeOf(route)} is undefined, which counts as leaving it out. ` +
    'Give true, false or options.'
  app.warnings.once('UNDEFINED_CONFIG', message)
}

function checkOptOut (app: AppFacts, route: Route, registration: Registration): void {
  if (route.config.basicAuth !== false) return
  const { table } = app
  const scopeGuards = table.guardsAmong(table.declarations.hooksAround(route.scope))
  if (!scopeGuards.some((guard) => registration.owns(guard) && demandsLogin(guard))) return

  const message = `${placeOf(route)} is false, but a hook from addHook still asks for a login ` +
    'there. Only protect has exceptions: ' +
    'register the plugin with protect: true in place of that hook.'
  app.warnings.once('OPT_OUT_IGNORED', message)
}

function checkDropped (app: AppFacts, route: Route, area: GuardedArea): void {
  const { configGuard } = route.plan
  if (configGuard === undefined) return
  const overrides: object = Object(route.config.basicAuth)
  const dropped = droppedOptions(area.guard.settings, configGuard.settings, overrides)

  // Between two registrations, taking the inner one's users is what `config.basicAuth` is for.
  const isSameRegistration = configGuard.shared === area.guard.shared
  const hasOtherUsers = configGuard.userSet !== area.guard.userSet
  if (isSameRegistration && hasOtherUsers && !hasSource(overrides)) dropped.push('users')
  if (dropped.length === 0) return

  const message = `${placeOf(route)} takes the place of ${area.path}, and so drops its ` +
    `${dropped.join(', ')}. Remove config.basicAuth from the route, or name those options in it.`
  app.warnings.once('DROPPED_RULE', message)
}

/** Where a route has something like `config.basicAuth` that Fastify does not pass on as that. */
function misplacementOf ({ options }: Route): string | undefined {
  const config: object = Object(options.config)
  const isLookAlike = (key: string): boolean => /^basic[-_]?auth$/i.test(key)

  const option = Object.keys(options).find(isLookAlike)
  if (option !== undefined) return `"${option}" outside config`

  const misspelt = Object.keys(config).find(isLookAlike)
  if (misspelt !== undefined && misspelt !== 'basicAuth') return `"${misspelt}" in config`

  const isInherited = 'basicAuth' in config && misspelt === undefined
  return isInherited ? 'a config that only inherits "basicAuth"' : undefined
}

function checkMisplaced (app: AppFacts, route: Route): void {
  const misplacement = misplacementOf(route)
  if (misplacement === undefined) return

  // The app may have made that key its own convention, with an `onRoute` hook that acts on it.
  const hasNewHook = hooksIn(route.options).length > route.givenHooks.length
  if (route.kind === 'route' && hasNewHook) return

  const place = route.kind === '404' ? nameOf(route) : `The route ${route.declaredUrl}`
  const message = `${place} has ${misplacement}, which has no effect. ` +
    'Write { config: { basicAuth: … } }.'
  app.warnings.once('MISPLACED_CONFIG', message)
}

/** Fastify ignores a hook under `onrequest`, or under `config.onRequest`. */
function checkMisplacedHook (app: AppFacts, route: Route): void {
  const { options, hookGuards, declaredUrl } = route
  const holders = { '': options, 'config.': options.config ?? {} }

  for (const [prefix, holder] of Object.entries(holders)) {
    for (const key of Object.keys(holder)) {
      const stage = STAGES.find((name) => name.toLowerCase() === key.toLowerCase())
      if (stage === undefined || prefix + key === stage) continue

      const guards = app.table.guardsAmong([Reflect.get(holder, key)].flat())
      if (guards.every((guard) => hookGuards.includes(guard))) continue
      const message = `The route ${declaredUrl} has our hook as ${prefix}${key}, where it has no ` +
        `effect. Write { ${stage}: … } in the route's options.`
      app.warnings.once('MISPLACED_CONFIG', message)
    }
  }
}

export function checkConfigs (app: AppFacts, registration: Registration): void {
  for (const route of app.routes.within(registration.scope)) {
    checkMisplacedHook(app, route)
    if (!('basicAuth' in route.config)) {
      checkMisplaced(app, route)
      continue
    }
    const replacedAreas = route.plan.areas.find(route.method, route.url, route.url)

    checkUndefined(app, route)
    if (replacedAreas.length === 0) checkOptOut(app, route, registration)
    for (const area of replacedAreas) {
      if (registration.owns(area.guard)) checkDropped(app, route, area)
    }
  }
}
