// Compares a route, whose URL may have parameters, with the patterns of `protect`.
import type { FastifyInstance } from 'fastify'
import type { Area } from '../protect/area'
import { isUnder, matches } from '../protect/patterns'
import { foldSegment, type Segments, segmentsOf } from '../protect/segments'

interface RouteUrl {
  method: string
  url: string
  scope: FastifyInstance
}

/** From the first segment that has a `*` or a parameter. "::" is a colon, and no parameter. */
const VARIABLE_PART = /[^/]*(\*|(?<!:)(::)*:(?!:)).*/s

export function hasParameters (url: string): boolean {
  return VARIABLE_PART.test(url)
}

/** The segments that all URLs of a route start with. A trailing slash is an empty segment. */
export function fixedStartOf (url: string): Segments {
  const start = url.replace(VARIABLE_PART, '').replaceAll('::', ':')
  return start.slice(1).split('/')
}

/** Without letter case, and without doubled or trailing slashes. */
export function loosely (segments: Segments): Segments {
  return segments.filter(Boolean).map(foldSegment)
}

/** Whether the router takes other spellings of a route's URL. */
function isLenient ({ initialConfig }: FastifyInstance): boolean {
  // Each of these options may stand in either place.
  const routerOptions: typeof initialConfig = Reflect.get(initialConfig, 'routerOptions') ?? {}
  return [initialConfig, routerOptions].some((options) => {
    const { caseSensitive, ignoreTrailingSlash, ignoreDuplicateSlashes } = options
    return caseSensitive === false || ignoreTrailingSlash || ignoreDuplicateSlashes
  })
}

/** Whether some URL of the route may match. From its first parameter on, any segments will do. */
export function mayMatch (pattern: Segments, { url, scope }: RouteUrl): boolean {
  const loosePattern = loosely(pattern)
  const fewestSegments = loosePattern.filter((segment) => segment !== '**').length
  if (!url.includes('*') && fewestSegments > segmentsOf(url).length) return false

  const start = fixedStartOf(url)
  if (hasParameters(url)) return isUnder(loosely(start).join('/'), loosePattern)
  return isLenient(scope) ? matches(loosePattern, loosely(start)) : matches(pattern, start)
}

/** Whether the area leaves all URLs of the route open, in their usual spelling. */
export function exceptsRoute (area: Area, { method, url }: RouteUrl): boolean {
  if (!area.hasExceptions) return false

  const deeplyNested = url.replace(/\*$/, '*/*/*/*')
  const withoutOptionalParameter = url.replace(/\/:[^/]*\?$/, '')

  const spellings = [url, deeplyNested, withoutOptionalParameter].map((variant) => {
    // Only a wildcard covers all values of a parameter, also of one that starts inside a segment.
    const path = variant.replace(/::|:[^/]*/g, (found) => found === '::' ? ':' : '*')
    return encodeURI(path).slice(1).split('/')
  })
  return area.excepts(method, spellings)
}
