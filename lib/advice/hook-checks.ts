// `protect` checks the password before a route's hooks run, so it takes over their `lockout`,
// `requireHttps` and `ip`. This finds the hooks for which it cannot.
import type { Guard } from '../guard/guard'
import { fingerprintOf } from '../options/fingerprint'
import { isSameCopy } from '../protect/plan'
import type { Registration } from '../protect/registration'
import type { AppFacts } from './app-facts'
import { namesDecorator, type Route } from './route'

/** The options of a guard that must come before any password. */
function earlyOptionsOf ({ settings }: Guard): string[] {
  const options = []
  if (settings.lockout) options.push('lockout')
  if (settings.requireHttps) options.push('requireHttps')
  if (settings.rules.ip.length > 0) options.push('ip')
  return options
}

/** Equal for guards that check the same before a password, so that one can stand for them all. */
function kindOf ({ settings, userSet }: Guard): string {
  const { lockout, lockoutStorage, requireHttps, rules, header, proxyMode, extract } = settings
  const lockoutOptions = [lockout, lockoutStorage, userSet.realm]
  const credentials = [header, proxyMode, extract]
  return fingerprintOf([...lockoutOptions, ...credentials, requireHttps, rules.ip]).digest
}

/** The first item for each kind of guard. */
function oneOfEachKind<Item> (items: Item[], guardOf: (item: Item) => Guard): Item[] {
  const byKind = new Map<string, Item>()
  for (const item of items) {
    const kind = kindOf(guardOf(item))
    if (!byKind.has(kind)) byKind.set(kind, item)
  }
  return [...byKind.values()]
}

function warn (app: AppFacts, hookGuard: Guard, route: Route): void {
  const options = earlyOptionsOf(hookGuard)
  if (options.length === 0) return
  const message = `A hook with ${options.join(' and ')} is out of sight of protect, as inside ` +
    'app.auth([…]) or a hook of your own. Where protect checks the password first, ' +
    `perhaps on ${route.url}, it comes too late. ` +
    "Make it the route's own hook, or give protect those options."
  app.warnings.once('CHECKED_TOO_LATE', message)
}

/** The guards with early checks whose hooks the app has taken, and put on no route as they are. */
function wrappedGuardsOf (app: AppFacts, registration: Registration): Guard[] {
  const taken = app.takenGuards.of(registration)
  const { decoratorName } = registration.settings
  const routes = app.routes.within(registration.scope)
  if (routes.some((route) => namesDecorator(route, decoratorName))) taken.push(registration.guard)

  return taken.filter((guard) => {
    return earlyOptionsOf(guard).length > 0 && !app.takenGuards.isPlaced(guard)
  })
}

function checkWrappedHooks (app: AppFacts, registration: Registration): void {
  const wrapped = wrappedGuardsOf(app, registration)
  if (wrapped.length === 0) return

  // The guards of `protect` on routes where a hook of the app's may call ours afterwards.
  const protectedRoutes = app.routes.within(registration.scope)
    .filter(({ appHooks }) => appHooks.length > 0)
    .flatMap((route) => route.planned.map((protectGuard) => ({ route, protectGuard })))
    .filter(({ protectGuard }) => isSameCopy(protectGuard, registration.guard))
  const samples = oneOfEachKind(protectedRoutes, ({ protectGuard }) => protectGuard)

  for (const hookGuard of oneOfEachKind(wrapped, (guard) => guard)) {
    const missed = samples.find(({ protectGuard }) => {
      const lacksItsChecks = protectGuard.before([hookGuard]) !== protectGuard
      return lacksItsChecks
    })
    if (missed !== undefined) warn(app, hookGuard, missed.route)
  }
}

/** Hooks under the `protect` of another copy of this package, which cannot look into them. */
function checkHooksOfOtherCopy (app: AppFacts, registration: Registration): void {
  const warned = new Set<Guard>()
  for (const route of app.routes.within(registration.scope)) {
    for (const hookGuard of route.hookGuards) {
      if (!registration.owns(hookGuard) || warned.has(hookGuard)) continue
      if (route.planned.every((protectGuard) => isSameCopy(protectGuard, hookGuard))) continue
      warned.add(hookGuard)
      warn(app, hookGuard, route)
    }
  }
}

export function checkHiddenHooks (app: AppFacts, registration: Registration): void {
  checkWrappedHooks(app, registration)
  checkHooksOfOtherCopy(app, registration)
}
