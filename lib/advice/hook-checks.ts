// `protect` checks the password before a route's hooks run, so it takes over their `lockout`,
// `requireHttps` and `ip`. This finds the hooks for which it cannot.
import type { Guard } from '../guard/guard'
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

function warn (app: AppFacts, hook: Guard, route: Route): void {
  const options = earlyOptionsOf(hook)
  if (options.length === 0) return
  const message = `A hook with ${options.join(' and ')} is out of sight of protect, as inside ` +
    'app.auth([…]) or a hook of your own. Where protect checks the password first, ' +
    `perhaps on ${route.url}, it comes too late. ` +
    "Make it the route's own hook, or give protect those options."
  app.warnings.once('CHECKED_TOO_LATE', message)
}

/** Hooks that the app has taken from us, and that are on no route as they are. */
function checkWrappedHooks (app: AppFacts, registration: Registration): void {
  const routes = app.routes.within(registration.scope)
  const taken = app.takenGuards.of(registration)
  const { decoratorName } = registration.settings
  if (routes.some((route) => namesDecorator(route, decoratorName))) taken.push(registration.guard)

  // For each guard of `protect`: a route on which a hook of the app's may call ours after it.
  const routesByGuard = new Map<Guard, Route>()
  for (const route of routes.filter(({ appHooks }) => appHooks.length > 0)) {
    for (const guard of route.planned) routesByGuard.set(guard, routesByGuard.get(guard) ?? route)
  }

  for (const hook of taken) {
    if (app.takenGuards.isPlaced(hook) || earlyOptionsOf(hook).length === 0) continue
    for (const [first, route] of routesByGuard) {
      const lacksItsChecks = isSameCopy(first, hook) && first.before([hook]) !== first
      if (!lacksItsChecks) continue
      warn(app, hook, route)
      break
    }
  }
}

/** Hooks under the `protect` of another copy of this package, which cannot look into them. */
function checkHooksOfOtherCopy (app: AppFacts, registration: Registration): void {
  const warned = new Set<Guard>()
  for (const route of app.routes.within(registration.scope)) {
    for (const hook of route.hookGuards) {
      if (!registration.owns(hook) || warned.has(hook)) continue
      if (route.planned.every((first) => isSameCopy(first, hook))) continue
      warned.add(hook)
      warn(app, hook, route)
    }
  }
}

export function checkHiddenHooks (app: AppFacts, registration: Registration): void {
  checkWrappedHooks(app, registration)
  checkHooksOfOtherCopy(app, registration)
}
