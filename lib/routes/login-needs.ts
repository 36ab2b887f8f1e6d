// Whether a route needs a login for all of its URLs. Where that cannot be told, the answer is never 'required'.
import type { FastifyInstance } from 'fastify'
import type { BasicAuthRoute } from '../guard/decorator-types'
import type { Guard } from '../guard/guard'
import { admitsAnonymous } from '../options/settings'
import type { Area } from './area'
import type { DeclaredRoute, Hook } from './declarations'
import { isUnder, matches } from './patterns'
import type { RoutePlan } from './plan'
import { foldSegment, type Segments, segmentsOf } from './segments'

/** One method of one route. */
interface RouteFacts extends DeclaredRoute {
  method: string
  url: string
  plan: RoutePlan
  /** Its scope's hooks and its own: all of them, those that are not this package's, and the guards of the others. */
  hooks: Hook[]
  appHooks: Hook[]
  hookGuards: Guard[]
}

export interface Route extends RouteFacts, Pick<BasicAuthRoute, 'login'> {
  /** The guards that `protect` or `config.basicAuth` gives some request to the route. */
  planned: Guard[]
}

const FROM_FIRST_PARAMETER = /[^/]*(\*|(?<!:)(::)*:(?!:)).*/s

export const nameOf = ({ kind, options }: DeclaredRoute): string =>
  kind === '404' ? `The 404 handler for ${options.url}` : `The route ${options.method} ${options.url}`

/** Whether the source of a hook of the app's own has the decorator's name. Minifiers keep such names. */
export const namesDecorator = ({ appHooks }: Route, name: string): boolean =>
  appHooks.some((hook) => String(hook).includes(name))

const isStrict = ({ settings }: Guard): boolean => !admitsAnonymous(settings)
const loosely = (segments: Segments): Segments => segments.filter(Boolean).map(foldSegment)

/** Whether the router takes other spellings for a route's URL. Each option may stand in either of two places. */
function isLenient ({ initialConfig }: FastifyInstance): boolean {
  const places: Array<typeof initialConfig> = [initialConfig, Reflect.get(initialConfig, 'routerOptions') ?? {}]
  return places.some((it) => it.caseSensitive === false || it.ignoreTrailingSlash || it.ignoreDuplicateSlashes)
}

/** Whether a URL of the route may match a pattern. From its first parameter on, any segments will do. */
export function mayMatch (pattern: Segments, { url, scope }: RouteFacts): boolean {
  if (!url.includes('*') && loosely(pattern).filter((it) => it !== '**').length > segmentsOf(url).length) return false
  const start = url.replace(FROM_FIRST_PARAMETER, '').replaceAll('::', ':')
  if (FROM_FIRST_PARAMETER.test(url)) return isUnder(loosely(segmentsOf(start)).join('/'), loosely(pattern))
  const segments = start.slice(1).split('/')
  return isLenient(scope) ? matches(loosely(pattern), loosely(segments)) : matches(pattern, segments)
}

/** The router prefers a route with just that URL to one with parameters, unless they differ in constraints. */
function leadsElsewhere (pattern: Segments, { method, url, scope, options }: RouteFacts): boolean {
  const path = `/${pattern.join('/')}`
  const isOutranked = FROM_FIRST_PARAMETER.test(url) && !url.includes('?') && !options.constraints
  return isOutranked && !/[*:]/.test(path) && scope.hasRoute({ method, url: path })
}

/** Whether the area leaves all URLs of the route open, in their usual spelling. */
export function exceptsRoute (area: Area, { method, url }: RouteFacts): boolean {
  const variants = [url, url.replace(/\*$/, '*/*/*/*'), url.replace(/\/:[^/]*\?$/, '')]
  // Only a wildcard covers all values of a parameter, also of one that starts inside a segment.
  const spell = (path: string): string => path.replace(/::|:[^/]*/g, (found) => found === '::' ? ':' : '*')
  return area.excepts(method, variants.map((it) => encodeURI(spell(it)).slice(1).split('/')))
}

/** The areas that may decide a request to the route, and whether one of them always does. */
function decidingAreas (route: RouteFacts): { areas: Area[], isAlwaysCovered: boolean } {
  const { byRoute, scopes } = route.plan.areas
  const coversAll = (area: Area): boolean => byRoute.has(area) && !area.exceptMethods.has(route.method) &&
    !area.except.some((pattern) => mayMatch(pattern, route) && !leadsElsewhere(pattern, route))
  function coversSome (area: Area): boolean {
    // An odd spelling is never excepted, so an area that admits without a login can still be a way in.
    if (isStrict(area.guard) ? exceptsRoute(area, route) : area.exceptMethods.has(route.method)) return false
    return byRoute.has(area) || (area.paths?.some((pattern) => mayMatch(pattern, route)) ?? true)
  }

  const areas: Area[] = []
  for (const lists of scopes) {
    // In a list, no request gets past the first area that covers them all.
    const upToFull = (list: readonly Area[]): Area[] => list.slice(0, list.findIndex(coversAll) + 1 || undefined)
    areas.push(...lists.flatMap(upToFull).filter((area) => coversAll(area) || coversSome(area)))
    if (areas.some(coversAll)) return { areas, isAlwaysCovered: true }
  }
  return { areas, isAlwaysCovered: false }
}

export function loginOf (route: RouteFacts): Pick<Route, 'login' | 'planned'> {
  const { plan: { hasConfig, configGuard }, hookGuards, kind } = route
  const { areas, isAlwaysCovered } = hasConfig ? { areas: [], isAlwaysCovered: true } : decidingAreas(route)
  const planned = configGuard === undefined ? areas.map(({ guard }) => guard) : [configGuard]
  // A route whose config is unknown may have opted out.
  const isPlanEnough = isAlwaysCovered && kind !== 'missed' && planned.length > 0 && planned.every(isStrict)
  if (isPlanEnough || hookGuards.some(isStrict)) return { login: 'required', planned }
  return { login: planned.length + hookGuards.length === 0 ? 'none' : 'sometimes', planned }
}
