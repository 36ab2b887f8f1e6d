import type { FastifyInstance } from 'fastify'
import { underPath } from '../core/errors'
import type { Guard } from '../guard/guard'
import type { Area } from './area'
import { AreaFinder } from './area-finder'
import { scopesAround } from './declarations'
import type { Registration } from './registration'

/** What a plan is made from. A request tells the first three, so no route is open because the table has missed it. */
interface PlanFacts {
  scope: FastifyInstance
  /** Undefined for a 404 handler. */
  url: string | undefined
  /** The route's `config.basicAuth`. */
  config: unknown
  /** The guards among the route's hooks. Their `ip`, `requireHttps` and `lockout` must come before any password. */
  hookGuards: readonly Guard[]
}

/** Another copy of this package has a `Guard` class of its own, whose inside is closed to ours. */
export const isSameCopy = (a: Guard, b: Guard): boolean => a.constructor === b.constructor

/** Which guards `protect` and `config.basicAuth` give the requests to one route. */
export class RoutePlan {
  /** Those that reach the route, from the innermost outwards. */
  readonly registrations: readonly Registration[]
  /** The areas around the route. They decide nothing where it has a `config.basicAuth`. */
  readonly areas: AreaFinder
  readonly hasConfig: boolean
  readonly configGuard: Guard | undefined
  /** Set where neither the URL nor the method matters. */
  readonly fixed: readonly Guard[] | undefined
  /** Set where one area covers the route and no other is around, so that only its exceptions matter. */
  readonly #onlyArea: { area: Area, guards: readonly Guard[] } | undefined
  readonly #hookGuards: readonly Guard[]
  readonly #aheadOfHooks = new Map<Guard, Guard>()

  constructor (all: readonly Registration[], { scope, url, config, hookGuards }: PlanFacts) {
    const byScope = scopesAround(scope).map((outer) => all.filter((registration) => registration.scope === outer))
    const lists = byScope.map((inScope) => inScope.map(({ areas }) => areas).filter(({ length }) => length > 0))
    this.registrations = byScope.flat()
    this.areas = new AreaFinder(lists.filter(({ length }) => length > 0), url)
    this.hasConfig = config !== undefined
    this.#hookGuards = hookGuards

    if (config !== undefined && config !== false) {
      const innermost = byScope.find(({ length }) => length > 0) ?? []
      const owner = innermost.find(({ settings }) => settings.decoratorName === 'basicAuth') ?? innermost[0]
      this.configGuard = underPath(`config.basicAuth of ${url ?? 'the 404 handler'}: `, () => owner?.guardFor(config))
    }

    const [area, ...otherAreas] = this.areas.scopes.flat(2)
    if (area !== undefined && otherAreas.length === 0 && this.areas.byRoute.has(area)) {
      this.#onlyArea = { area, guards: [this.#ahead(area.guard)] }
    }
    const firstAreas = (this.areas.scopes[0] ?? []).flatMap((list) => list.slice(0, 1))
    const coversAll = (it: Area): boolean =>
      it.except.length + it.exceptMethods.size === 0 && (it.paths === undefined || it === this.#onlyArea?.area)
    if (this.hasConfig) this.fixed = this.configGuard === undefined ? [] : [this.#ahead(this.configGuard)]
    else if (firstAreas.every(coversAll)) this.fixed = firstAreas.map(({ guard }) => this.#ahead(guard))
  }

  /** `originalUrl` is the URL before `rewriteUrl`. */
  guardsFor (method: string, url: string, originalUrl = url): readonly Guard[] {
    if (this.fixed !== undefined) return this.fixed
    if (this.#onlyArea?.area.mayExcept(method, url) === false) return this.#onlyArea.guards
    return this.areas.find(method, url, originalUrl).map(({ guard }) => this.#ahead(guard))
  }

  #ahead (guard: Guard): Guard {
    if (this.#hookGuards.length === 0) return guard
    const ahead = this.#aheadOfHooks.get(guard) ?? guard.before(this.#hookGuards.filter((it) => isSameCopy(it, guard)))
    this.#aheadOfHooks.set(guard, ahead)
    return ahead
  }
}
