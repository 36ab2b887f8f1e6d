// Whether a route needs a login for all of its URLs.
// Where that cannot be told, the answer is never 'required'.
import type { BasicAuthRoute } from '../guard/decorator-types'
import type { Guard } from '../guard/guard'
import { admitsAnonymous } from '../options/settings'
import type { Hook } from '../protect/declared-route'
import type { GuardedArea } from '../protect/registration'
import type { Segments } from '../protect/segments'
import type { PlannedRoute } from '../protect/table'
import { exceptsRoute, hasParameters, mayMatch } from './route-patterns'

/** One method of one route. */
export interface RouteFacts extends Omit<PlannedRoute, 'kind'> {
  /** A missed route was declared before this package was imported. Its options are unknown. */
  kind: 'route' | '404' | 'missed'
  method: string
  url: string
  /** Its hooks that are the app's own. Any of them may call a hook of ours. */
  appHooks: Hook[]
  /** The guards among its hooks. */
  hookGuards: Guard[]
}

export interface LoginNeeds {
  login: BasicAuthRoute['login']
  /** The guards that `protect` or `config.basicAuth` gives some request to the route. */
  planned: Guard[]
}

interface Coverage {
  guards: Guard[]
  /** Whether every request to the route meets one of them. */
  isComplete: boolean
}

export function demandsLogin (guard: Guard): boolean {
  return !admitsAnonymous(guard.settings)
}

/** The router prefers a route with just that URL to one with parameters but no constraints. */
function leadsElsewhere (pattern: Segments, route: RouteFacts): boolean {
  const { method, url, scope, options } = route
  const canBeOutranked = hasParameters(url) && !url.includes('?') && !options.constraints
  const path = `/${pattern.join('/')}`
  const isOneUrl = !/[*:]/.test(path)
  return canBeOutranked && isOneUrl && scope.hasRoute({ method, url: path })
}

function coversAll (area: GuardedArea, route: RouteFacts): boolean {
  if (!route.plan.areas.byRoute.has(area) || area.exceptMethods.has(route.method)) return false
  return area.except.every((pattern) => !mayMatch(pattern, route) || leadsElsewhere(pattern, route))
}

function coversSome (area: GuardedArea, route: RouteFacts): boolean {
  // An oddly spelt URL is never excepted. So an area that admits without a login is a way in,
  // even if it excepts the route.
  const isExcepted = demandsLogin(area.guard)
    ? exceptsRoute(area, route)
    : area.exceptMethods.has(route.method)
  if (isExcepted) return false

  if (area.paths === undefined || route.plan.areas.byRoute.has(area)) return true
  return area.paths.some((pattern) => mayMatch(pattern, route))
}

/** No request gets past the first area in a list that covers them all. */
function coverageByList (list: readonly GuardedArea[], route: RouteFacts): Coverage {
  const guards: Guard[] = []
  for (const area of list) {
    if (coversAll(area, route)) return { guards: [...guards, area.guard], isComplete: true }
    if (coversSome(area, route)) guards.push(area.guard)
  }
  return { guards, isComplete: false }
}

function coverageOf (route: RouteFacts): Coverage {
  const { hasConfig, configGuard, areas } = route.plan
  if (hasConfig) return { guards: configGuard === undefined ? [] : [configGuard], isComplete: true }

  // An outer scope decides only the requests that no inner one covers.
  const guards: Guard[] = []
  for (const lists of areas.scopes) {
    const coverages = lists.map((list) => coverageByList(list, route))
    guards.push(...coverages.flatMap((coverage) => coverage.guards))
    if (coverages.some(({ isComplete }) => isComplete)) return { guards, isComplete: true }
  }
  return { guards, isComplete: false }
}

export function loginNeedsOf (route: RouteFacts): LoginNeeds {
  const { hookGuards } = route
  const { guards: planned, isComplete } = coverageOf(route)
  if (planned.length === 0 && hookGuards.length === 0) return { login: 'none', planned }

  // A missed route may have opted out in its config.
  const isSurelyCovered = isComplete && planned.length > 0 && route.kind !== 'missed'
  const planDemandsLogin = isSurelyCovered && planned.every(demandsLogin)
  const isRequired = planDemandsLogin || hookGuards.some(demandsLogin)
  return { login: isRequired ? 'required' : 'sometimes', planned }
}
