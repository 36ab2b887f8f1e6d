// Which guards `protect` and `config.basicAuth` give the requests to one route.
import { underPath } from '../core/errors'
import type { Guard } from '../guard/guard'
import { AreaFinder } from './area-finder'
import type { GuardedArea, Registration } from './registration'

interface RouteFacts {
  /** Undefined for a 404 handler. */
  url: string | undefined
  /** The route's `config.basicAuth`. */
  config: unknown
  /** The guards among the route's hooks. */
  hookGuards: readonly Guard[]
}

/** Another copy of this package has its own `Guard` class, whose private fields we cannot read. */
export function isSameCopy (a: Guard, b: Guard): boolean {
  return a.constructor === b.constructor
}

/** `config.basicAuth` belongs to the innermost registration, and among several to `basicAuth`. */
function configGuardOf (innermost: readonly Registration[], facts: RouteFacts): Guard | undefined {
  const { url = 'the 404 handler', config } = facts
  if (config === undefined || config === false) return undefined

  const usual = innermost.find(({ settings }) => settings.decoratorName === 'basicAuth')
  const owner = usual ?? innermost[0]
  return underPath(`config.basicAuth of ${url}: `, () => owner?.guardFor(config))
}

function areaListsOf (registrations: readonly Registration[]): Array<readonly GuardedArea[]> {
  return registrations
    .map(({ areas }) => areas)
    .filter((areas) => areas.length > 0)
}

export class RoutePlan {
  /** Those that reach the route, from the innermost outwards. */
  readonly registrations: readonly Registration[]
  /** The areas around the route. They decide nothing where it has a `config.basicAuth`. */
  readonly areas: AreaFinder<GuardedArea>
  readonly hookGuards: readonly Guard[]
  readonly hasConfig: boolean
  readonly configGuard: Guard | undefined
  /** The guards of every request, where neither the URL nor the method matters. */
  readonly fixed: readonly Guard[] | undefined

  /** Set where one area covers the route and there is no other, so only its exceptions matter. */
  readonly #onlyArea: { area: GuardedArea, guards: readonly Guard[] } | undefined
  #withHookChecks: Map<Guard, Guard> | undefined

  /** `byScope` has the registrations of each scope around the route, innermost first. */
  constructor (byScope: ReadonlyArray<readonly Registration[]>, facts: RouteFacts) {
    const areasByScope = byScope.map(areaListsOf).filter((lists) => lists.length > 0)
    this.registrations = byScope.flat()
    this.areas = new AreaFinder(areasByScope, facts.url)
    this.hasConfig = facts.config !== undefined
    this.configGuard = configGuardOf(byScope[0] ?? [], facts)
    this.hookGuards = facts.hookGuards

    const [area, ...otherAreas] = this.areas.all
    if (area !== undefined && otherAreas.length === 0 && this.areas.byRoute.has(area)) {
      this.#onlyArea = { area, guards: [this.#addHookChecks(area.guard)] }
    }
    this.fixed = this.#fixedGuards()?.map((guard) => this.#addHookChecks(guard))
  }

  /** `originalUrl` is the URL before `rewriteUrl`. */
  guardsFor (method: string, url: string, originalUrl = url): readonly Guard[] {
    if (this.fixed !== undefined) return this.fixed

    const only = this.#onlyArea
    if (only !== undefined && !only.area.mayExcept(method, url)) return only.guards

    const areas = this.areas.find(method, url, originalUrl)
    return areas.map((area) => this.#addHookChecks(area.guard))
  }

  #fixedGuards (): Guard[] | undefined {
    if (this.hasConfig) return this.configGuard === undefined ? [] : [this.configGuard]

    // If the first area of each innermost list takes every request, no other area is ever asked.
    const innermostLists = this.areas.scopes[0] ?? []
    const firstAreas = innermostLists.flatMap((list) => list.slice(0, 1))
    const takeEveryRequest = firstAreas.every((area) => {
      const coversRoute = area.paths === undefined || area === this.#onlyArea?.area
      return coversRoute && !area.hasExceptions
    })
    return takeEveryRequest ? firstAreas.map((area) => area.guard) : undefined
  }

  /**
   * `protect` checks the password before the route's hooks run. Their `ip`, `requireHttps` and
   * `lockout` would then come too late, so its guard takes those over.
   */
  #addHookChecks (guard: Guard): Guard {
    if (this.hookGuards.length === 0) return guard

    this.#withHookChecks ??= new Map()
    let stricter = this.#withHookChecks.get(guard)
    if (stricter === undefined) {
      stricter = guard.before(this.hookGuards.filter((other) => isSameCopy(other, guard)))
      this.#withHookChecks.set(guard, stricter)
    }
    return stricter
  }
}
