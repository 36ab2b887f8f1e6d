// Which areas of `protect` a request falls in. A URL that can be read in several ways falls in the area of each.
import { pathOf } from '../http/url'
import type { Area } from './area'
import { isTidy, segmentsOf, spellingsOf, waysToRead } from './segments'

/** The areas around one route. */
export class AreaFinder {
  /** The areas whose `paths` match the route's own path, such as `/users/:id`, and so every URL that leads to it. */
  readonly byRoute: ReadonlySet<Area>
  readonly #byRouteAsSpelt: ReadonlySet<Area>
  readonly #areas: readonly Area[]

  /** `scopes` has the `protect` lists of each scope, from the innermost outwards. A 404 has no `routeUrl`. */
  constructor (readonly scopes: Array<Array<readonly Area[]>>, routeUrl: string | undefined) {
    // A route writes a colon as "::", and a pattern may have either form.
    const forms = routeUrl === undefined ? [] : [routeUrl, routeUrl.replaceAll('::', ':')].map(segmentsOf)
    const areas = this.#areas = scopes.flat(2)
    this.byRoute = new Set(areas.filter((area) => forms.some((route) => area.includesInAnyCase(route))))
    this.#byRouteAsSpelt = new Set(areas.filter((area) => forms.some((route) => area.includes(route))))
  }

  /** `originalUrl` is the URL before `rewriteUrl`. */
  find (method: string, url: string, originalUrl: string): Area[] {
    const hasOneReading = isTidy(url)
    if (hasOneReading && originalUrl === url && this.byRoute.size === 0) {
      const lowerCase = url.toLowerCase()
      if (!this.#areas.some((area) => area.mayInclude(lowerCase))) return []
    }

    const spellings = hasOneReading ? [segmentsOf(pathOf(url) ?? '')] : spellingsOf(url)
    const holds = (area: Area): boolean => !area.excepts(method, spellings)
    const readings = [hasOneReading ? spellings : waysToRead(url)]
    if (originalUrl !== url) readings.push(waysToRead(originalUrl))

    const found = new Set<Area>()
    for (const ways of readings) {
      if (ways === undefined) this.#addAll(found, holds)
      for (const path of ways ?? []) {
        const anyCase = (area: Area): boolean => (this.byRoute.has(area) || area.includesInAnyCase(path)) && holds(area)
        const asSpelt = (area: Area): boolean => (this.#byRouteAsSpelt.has(area) || area.includes(path)) && holds(area)
        if (this.#addFirstMatch(found, anyCase)) this.#addFirstMatch(found, asSpelt)
      }
    }
    return [...found]
  }

  /** The innermost scope with an area for the path decides, by each list's first match. False where none has one. */
  #addFirstMatch (found: Set<Area>, covers: (area: Area) => boolean): boolean {
    for (const lists of this.scopes) {
      const areas = lists.flatMap((list) => list.find(covers) ?? [])
      for (const area of areas) found.add(area)
      if (areas.length > 0) return true
    }
    return false
  }

  /** A URL that could lead anywhere is in every area, out to the first that is a whole scope. */
  #addAll (found: Set<Area>, holds: (area: Area) => boolean): void {
    for (const lists of this.scopes) {
      const areas = lists.flat().filter(holds)
      for (const area of areas) found.add(area)
      if (areas.some(({ paths }) => paths === undefined)) return
    }
  }
}
