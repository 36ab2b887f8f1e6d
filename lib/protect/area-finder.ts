// Which areas of `protect` a request falls in. A URL that servers can read in several ways falls
// in the area of each reading. For the URL `/a%2Fb;v=1`:
// - Its readings are all paths that some server may take it for, `/a/b` among them. One is enough
//   for `paths` to guard it.
// - Its spellings are the paths that `except` must all match to open it. This URL has none.
// A tidy URL, such as `/a/b`, has one reading, which is also its one spelling.
import { pathOf } from '../http/url'
import type { Area } from './area'
import { isTidy, readingsOf, type Segments, segmentsOf, spellingsOf } from './segments'

/** A route writes a colon as "::", and a pattern may have either form. */
function pathsOf (routeUrl: string | undefined): Segments[] {
  if (routeUrl === undefined) return []
  return [segmentsOf(routeUrl), segmentsOf(routeUrl.replaceAll('::', ':'))]
}

/** The areas around one route. */
export class AreaFinder<SomeArea extends Area> {
  readonly all: readonly SomeArea[]
  /** The areas that match the route's own path, such as `/users/:id`, and so all of its URLs. */
  readonly byRoute: ReadonlySet<SomeArea>
  readonly #byRouteAsSpelt: readonly SomeArea[]

  /**
   * `scopes` has the `protect` lists of each scope, from the innermost outwards.
   * A 404 handler has no `routeUrl`.
   */
  constructor (
    readonly scopes: Array<Array<readonly SomeArea[]>>,
    routeUrl: string | undefined
  ) {
    const paths = pathsOf(routeUrl)
    this.all = scopes.flat(2)
    this.byRoute = new Set(this.all.filter((area) => paths.some((path) => area.includes(path))))
    this.#byRouteAsSpelt = this.all.filter((area) => {
      return paths.some((path) => area.includesAsSpelt(path))
    })
  }

  /** `originalUrl` is the URL before `rewriteUrl`. */
  find (method: string, url: string, originalUrl: string): SomeArea[] {
    const hasOneReading = isTidy(url)
    const isRewritten = originalUrl !== url
    if (hasOneReading && !isRewritten && this.#isSurelyOutside(url)) return []

    const spellings = hasOneReading ? [segmentsOf(pathOf(url) ?? '')] : spellingsOf(url)
    const candidates = this.all.filter((area) => !area.excepts(method, spellings))

    const readings = hasOneReading ? spellings : readingsOf(url)
    const found = this.#forReadings(readings, candidates)
    if (isRewritten) found.push(...this.#forReadings(readingsOf(originalUrl), candidates))
    return [...new Set(found)]
  }

  #isSurelyOutside (tidyUrl: string): boolean {
    if (this.byRoute.size > 0) return false
    const lowerCase = tidyUrl.toLowerCase()
    return !this.all.some((area) => area.mayInclude(lowerCase))
  }

  #forReadings (readings: Segments[] | 'anywhere', candidates: SomeArea[]): SomeArea[] {
    if (readings === 'anywhere') return this.#upToWholeScope(candidates)
    return readings.flatMap((path) => this.#forPath(path, candidates))
  }

  /**
   * `/Admin` may be another place than `/admin`, or the same. So a path meets both the first area
   * that matches in any letter case, and the first that matches as it is spelt.
   */
  #forPath (path: Segments, candidates: SomeArea[]): SomeArea[] {
    const inAnyCase = candidates.filter((area) => this.byRoute.has(area) || area.includes(path))
    const asSpelt = inAnyCase.filter((area) => {
      return this.#byRouteAsSpelt.includes(area) || area.includesAsSpelt(path)
    })
    return [...this.#decidingAmong(inAnyCase), ...this.#decidingAmong(asSpelt)]
  }

  /** The innermost scope with a match decides, by the first match in each of its lists. */
  #decidingAmong (matching: SomeArea[]): SomeArea[] {
    for (const lists of this.scopes) {
      const deciding = lists.flatMap((list) => list.find((area) => matching.includes(area)) ?? [])
      if (deciding.length > 0) return deciding
    }
    return []
  }

  /** A URL that could lead anywhere is in every area, out to the first that is a whole scope. */
  #upToWholeScope (candidates: SomeArea[]): SomeArea[] {
    const found: SomeArea[] = []
    for (const lists of this.scopes) {
      const areas = lists.flat().filter((area) => candidates.includes(area))
      found.push(...areas)
      if (areas.some((area) => area.paths === undefined)) break
    }
    return found
  }
}
