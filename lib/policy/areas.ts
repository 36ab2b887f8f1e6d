// Which areas of which `protect` a request falls in. Doubt guards: each reading of the URL adds its own area.
import type { PathSet } from './paths'
import { foldSegment, plainSegmentsOf, type Reading, readingsOf } from './url-readings'

export interface Area {
  paths: PathSet
}

/** The `protect` lists of the registrations in one scope. In each list, the first match decides. */
export type Level<A extends Area> = ReadonlyArray<readonly A[]>

export interface Target {
  url: string
  /** The URL before `rewriteUrl`. */
  originalUrl: string
  /** The matched route's own path, such as `/users/:id`. Empty for a 404. */
  route: Reading | undefined
}

export function routeReading (routeUrl: string | undefined): Reading | undefined {
  return routeUrl?.split('/').filter(Boolean)
}

/** `levels` runs from the innermost scope outwards, and the first level that covers a reading decides it. */
export function areasFor<A extends Area> (levels: ReadonlyArray<Level<A>>, { url, originalUrl, route }: Target): A[] {
  const plain = plainSegmentsOf(url)
  const found: A[] = []
  const add = (area: A): unknown => found.includes(area) || found.push(area)

  function decide (reading: Reading, folded: Reading | undefined): void {
    const foldedRoute = folded === undefined ? undefined : route?.map(foldSegment)
    const covers = ({ paths }: A): boolean =>
      (paths.includes(reading, folded) || (route !== undefined && paths.includes(route, foldedRoute))) && !paths.excepts(plain)
    for (const level of levels) {
      let covered = false
      for (const areas of level) {
        const area = areas.find(covers)
        if (area !== undefined) add(area)
        covered ||= area !== undefined
      }
      if (covered) return
    }
  }

  function doubt (): void {
    for (const level of levels) {
      const areas = level.flat().filter(({ paths }) => !paths.excepts(plain))
      areas.forEach(add)
      if (areas.some(({ paths }) => paths.everything)) return
    }
  }

  for (const spelling of url === originalUrl ? [url] : [url, originalUrl]) {
    const readings = readingsOf(spelling)
    if (readings === undefined) doubt()
    for (const reading of readings ?? []) {
      decide(reading, reading.map(foldSegment))
      decide(reading, undefined)
    }
  }
  return found
}
