// Patterns in `protect.paths` that miss the routes they were meant for.
import { mayBeSlipFor } from '../core/suggest'
import type { WarningCode } from '../core/warnings'
import { type Area, AREA_OPTIONS } from '../protect/area'
import { isUnder, matches } from '../protect/patterns'
import type { GuardedArea, Registration } from '../protect/registration'
import { isWithin } from '../protect/scopes'
import { type Segments, segmentsOf } from '../protect/segments'
import type { AppFacts } from './app-facts'
import type { Route } from './route'
import { exceptsRoute, loosely, mayMatch } from './route-patterns'

/** How many open routes a message names. */
const MAX_EXAMPLES = 3

/** One pattern, and what the cases need to know of it. */
interface PatternFacts {
  app: AppFacts
  registration: Registration
  area: GuardedArea
  pattern: Segments
  /** The routes in the registration's scope that are open, and not on purpose. */
  openRoutes: readonly Route[]
  /** The routes in that scope whose URL, as it is written, the pattern matches. */
  namedRoutes: readonly Route[]
}

interface Finding {
  code: WarningCode
  /** What follows the pattern in the message. */
  text: string
}

/** The first case with a finding gives the warning. */
const CASES: Array<(facts: PatternFacts) => Finding | undefined> = [
  outsideIgnoredPrefix,
  withoutRoutePrefix,
  routeInOtherScope,
  narrowMiss,
  behindEarlierArea,
  shortOfCatchAll,
  matchesNothing
]

/** `register(basicAuth, { prefix })` has no effect, as for every plugin without its own scope. */
function outsideIgnoredPrefix ({ registration, pattern }: PatternFacts): Finding | undefined {
  const { scope, settings: { ignoredPrefix = '' } } = registration
  if (isUnder(`${scope.prefix}/${ignoredPrefix}`, pattern)) return undefined
  const text = `is outside the prefix "${ignoredPrefix}", which Fastify ignores for this plugin. ` +
    'Patterns are full paths: start it with that prefix.'
  return { code: 'PATH_PREFIX', text }
}

/** People write patterns as they write routes: without the prefix. */
function withoutRoutePrefix (facts: PatternFacts): Finding | undefined {
  if (facts.namedRoutes.length > 0) return undefined
  const route = facts.openRoutes.find(({ url, options }) => {
    return matches(facts.pattern, segmentsOf(options.routePath ?? url))
  })
  if (route === undefined) return undefined
  const text = `matches no route, and leaves ${route.url} open. ` +
    'Patterns are full paths: start it with the prefix.'
  return { code: 'PATH_PREFIX', text }
}

function routeInOtherScope (facts: PatternFacts): Finding | undefined {
  const { app, area, pattern, namedRoutes } = facts
  if (namedRoutes.length > 0) return undefined
  const route = app.routes.near(pattern).find((other) => {
    const isNamed = other.kind === 'route' && matches(pattern, segmentsOf(other.url))
    return isNamed && isOpenByMistake(other, app) && !exceptsRoute(area, other)
  })
  if (route === undefined) return undefined
  const text = `leaves ${route.url} open, because that route is outside this registration's ` +
    "scope. Register the plugin in a parent of the route's scope."
  return { code: 'PATH_MISSED', text }
}

/** A typo, or `/admin` where `/admin/**` was meant. */
function narrowMiss ({ pattern, openRoutes, namedRoutes }: PatternFacts): Finding | undefined {
  for (const { url } of openRoutes) {
    const path = segmentsOf(url)
    const corrected = namedRoutes.length > 0 ? pattern : withoutTypo(pattern, path)
    const wasTypo = corrected !== pattern && matches(corrected, path)
    const meant = wasTypo ? corrected : reachingDownTo(corrected, path)
    if (meant === undefined) continue

    const text = `leaves ${url} open. Did you mean "/${meant.join('/')}"? ` +
      'A route that is open on purpose belongs in except.'
    return { code: 'PATH_MISSED', text }
  }
  return undefined
}

/** `[{ paths: ['/**'] }, { paths: ['/admin/**'], roles }]` never asks for the role. */
function behindEarlierArea (facts: PatternFacts): Finding | undefined {
  const { registration, area, namedRoutes } = facts
  if (!hasOwnOptions(area)) return undefined

  const earlierAreas = registration.areas.slice(0, registration.areas.indexOf(area))
  const takers = namedRoutes.map((route) => {
    const deciding = decidingAreasOf(route)
    if (deciding.includes(area)) return undefined
    return earlierAreas.find((earlier) => deciding.includes(earlier))
  })
  const [taker] = takers
  if (taker === undefined || takers.includes(undefined)) return undefined

  const text = `never applies, because ${taker.path} comes first, and takes all of its routes. ` +
    'Put the narrower area first.'
  return { code: 'PATH_MISSED', text }
}

/** `[{ paths: ['/admin'], roles }, { paths: ['/**'] }]` asks for no role on `/admin/keys`. */
function shortOfCatchAll ({ app, registration, area, pattern }: PatternFacts): Finding | undefined {
  const catchAll = registration.areas.at(-1)
  if (catchAll === area || !catchAll?.includes([]) || !hasOwnOptions(area)) return undefined

  for (const route of app.routes.near(pattern)) {
    const meant = reachingDownTo(pattern, segmentsOf(route.url))
    if (meant === undefined || route.kind === '404' || exceptsRoute(area, route)) continue
    if (route.hookGuards.length > 0 || !decidingAreasOf(route).includes(catchAll)) continue

    const text = `leaves ${route.url} to ${catchAll.path}, which has other options. ` +
      `Did you mean "/${meant.join('/')}"? If not, list that route in this area's except.`
    return { code: 'PATH_MISSED', text }
  }
  return undefined
}

/** Whether an area has more than its paths, such as `roles` or `users`. */
function hasOwnOptions ({ options }: Area): boolean {
  return Object.keys(options).some((name) => !AREA_OPTIONS.includes(name))
}

function decidingAreasOf ({ method, url, plan }: Route): GuardedArea[] {
  return plan.hasConfig ? [] : plan.areas.find(method, url, url)
}

/** As with `/docs/**`, when Swagger UI is at `/documentation`. */
function matchesNothing (facts: PatternFacts): Finding | undefined {
  if (facts.namedRoutes.length > 0 || mayBeServed(facts)) return undefined

  const urls = [...new Set(facts.openRoutes.filter(isPage).map(({ url }) => url))]
  const examples = mostAlike(urls, facts.pattern).join(', ')
  const rest = urls.length > MAX_EXAMPLES ? ` and ${urls.length - MAX_EXAMPLES} more` : ''
  const open = urls.length === 0 ? '' : ` These routes are open: ${examples}${rest}.`
  const text = `matches no route, so it seems to guard nothing.${open} ` +
    'Correct the pattern. If its routes exist only in some environments, list it only there.'
  return { code: 'PATH_MISSED', text }
}

/** @fastify/cors has a route for `OPTIONS *`, which serves nothing that a pattern is meant for. */
function isPage ({ method }: Route): boolean {
  return method !== 'OPTIONS'
}

/** Whether a wildcard, a parameter, a 404 handler or middleware may answer under the pattern. */
function mayBeServed ({ app, registration: { scope }, area, pattern }: PatternFacts): boolean {
  if (app.middleware.aroundOrBelow(scope).length > 0) return true
  // Socket.IO has no route. OUTSIDE_FASTIFY is the warning for that.
  if (matches(pattern, ['socket.io']) || app.serverListeners.hasOthers) return true

  return app.routes.near(pattern).some((route) => {
    // The scope of a route that came before the import is unknown.
    const isReached = route.kind === 'missed' || isWithin(route.scope, scope)
    const isMatched = mayMatch(pattern, route) || matchesSpelling(pattern, route, area)
    return isReached && isMatched && (isPage(route) || !route.url.endsWith('*'))
  })
}

/** A pattern guards its route in any letter case, and with or without a trailing slash. */
function matchesSpelling (pattern: Segments, { url }: Route, area: Area): boolean {
  const path = segmentsOf(url.replaceAll('::', ':'))
  if (area.options.caseSensitive === true) return matches(pattern, path)
  return matches(loosely(pattern), loosely(path))
}

/** A few of the URLs, starting with those that begin as the pattern does. */
function mostAlike (urls: string[], pattern: Segments): string[] {
  const wanted = `/${pattern.join('/')}`
  function likenessOf (url: string): number {
    const firstDifference = [...wanted].findIndex((character, index) => character !== url[index])
    return firstDifference === -1 ? wanted.length : firstDifference
  }
  return urls.toSorted((a, b) => likenessOf(b) - likenessOf(a)).slice(0, MAX_EXAMPLES)
}

/** Corrects the pattern if just one of its segments is a slip for that of the path. */
function withoutTypo (pattern: Segments, path: Segments): Segments {
  const corrected = pattern.map((segment, index) => {
    const meant = path[index]
    return meant !== undefined && mayBeSlipFor(segment, meant) ? meant : segment
  })
  const changes = corrected.filter((segment, index) => segment !== pattern[index])
  const isOneTypo = changes.length === 1 && !/[*:]/.test(changes.join())
  return isOneTypo ? corrected : pattern
}

/** To nginx, `/admin` is all that lies below it. To Fastify's router, `/admin/*` is. */
function reachingDownTo (pattern: Segments, path: Segments): Segments | undefined {
  const stem = pattern.at(-1) === '*' ? pattern.slice(0, -1) : pattern
  const deeper = [...stem, '**']
  return path.length > pattern.length && matches(deeper, path) ? deeper : undefined
}

function isOpenByMistake (route: Route, app: AppFacts): boolean {
  const { method, url, plan, hookGuards, givenHooks } = route
  if (hookGuards.length > 0 || plan.guardsFor(method, url).length > 0) return false

  // A route's own hook, such as that of `app.auth([…])`, may hold one that the app took from us.
  if (givenHooks.length > 0 && !app.takenGuards.isEmpty) return false

  const isExcepted = [...plan.areas.byRoute].some((area) => exceptsRoute(area, route))
  return !plan.hasConfig && !isExcepted
}

function findingAbout (facts: PatternFacts): Finding | undefined {
  for (const findingOfCase of CASES) {
    const finding = findingOfCase(facts)
    if (finding !== undefined) return finding
  }
  return undefined
}

function checkArea (
  app: AppFacts,
  registration: Registration,
  area: GuardedArea,
  openInScope: readonly Route[]
): void {
  const openRoutes = openInScope.filter((route) => !exceptsRoute(area, route))

  for (const [index, pattern] of (area.paths ?? []).entries()) {
    const namedRoutes = app.routes.near(pattern).filter((route) => {
      const isReached = route.kind !== '404' && isWithin(route.scope, registration.scope)
      return isReached && matches(pattern, segmentsOf(route.url))
    })
    const finding = findingAbout({ app, registration, area, pattern, openRoutes, namedRoutes })
    if (finding === undefined) continue

    const option = `${area.path}.paths.${index}, "${area.options.paths?.[index]}",`
    app.warnings.once(finding.code, `${option} ${finding.text}`)
  }
}

export function checkPaths (app: AppFacts, registration: Registration): void {
  const areas = registration.areas.filter(({ paths }) => paths !== undefined)
  if (areas.length === 0) return

  const openInScope = app.routes.within(registration.scope).filter((route) => {
    return route.kind !== '404' && isOpenByMistake(route, app)
  })
  for (const area of areas) checkArea(app, registration, area, openInScope)
}
