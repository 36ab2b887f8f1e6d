// An app's routes, with the indexes that spare each registration a scan of them all.
import type { FastifyInstance } from 'fastify'
import { ListMap } from '../core/list-map'
import type { Guard } from '../guard/guard'
import { isWildcard } from '../protect/patterns'
import { scopesAround } from '../protect/scopes'
import type { Segments } from '../protect/segments'
import type { Route } from './route'
import { fixedStartOf, loosely } from './route-patterns'

/** `['a', 'b']` gives `''`, `'a'` and `'a/b'`. */
function beginningsOf (segments: Segments): string[] {
  return ['', ...segments.map((_, last) => segments.slice(0, last + 1).join('/'))]
}

export class RouteList {
  /** How many of `all` are no 404 handlers. */
  readonly count: number
  readonly #withinScope = new ListMap<FastifyInstance, Route>()
  readonly #hooks = new Set<object>()
  readonly #ownersInUse = new Set<Guard['shared']>()
  // By the fixed start of a route's URL, and by each shorter beginning of that.
  readonly #byStart = new ListMap<string, Route>()
  readonly #belowStart = new ListMap<string, Route>()

  constructor (readonly all: readonly Route[]) {
    this.count = all.filter(({ kind }) => kind !== '404').length
    for (const route of all) {
      for (const scope of scopesAround(route.scope)) this.#withinScope.add(scope, route)
      for (const hook of route.hooks) this.#hooks.add(hook)
      for (const guard of [...route.hookGuards, ...route.planned]) {
        this.#ownersInUse.add(guard.shared)
      }

      const start = loosely(fixedStartOf(route.url))
      this.#byStart.add(start.join('/'), route)
      for (const beginning of beginningsOf(start).slice(0, -1)) {
        this.#belowStart.add(beginning, route)
      }
    }
  }

  /** The routes and 404 handlers of a scope and its children. */
  within (scope: FastifyInstance): readonly Route[] {
    return this.#withinScope.get(scope)
  }

  /** All routes that could match a pattern, and some that cannot. */
  near (pattern: Segments): Route[] {
    const wildcard = pattern.findIndex(isWildcard)
    const start = loosely(wildcard === -1 ? pattern : pattern.slice(0, wildcard))
    const above = beginningsOf(start).flatMap((beginning) => this.#byStart.get(beginning))
    return [...above, ...this.#belowStart.get(start.join('/'))]
  }

  hasHook (hook: object): boolean {
    return this.#hooks.has(hook)
  }

  /** Whether some route meets a guard of the same registration as this one. */
  usesRegistrationOf (guard: Guard): boolean {
    return this.#ownersInUse.has(guard.shared)
  }
}
