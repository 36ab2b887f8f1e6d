// Finds the declaration of the route that a request has come to. Fastify tells a request only its
// scope, its method and its route's URL, which twins share: routes that differ only in their
// constraints, such as a host or a version.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { ListMap } from '../core/list-map'
import { type DeclaredRoute, methodsOf } from './declared-route'

/** In the `config` of a twin: the index of its declaration. */
const TWIN = Symbol.for('fastify-basic-guard.twin')

/** No route has this URL, so it can stand for a scope's 404 handlers. */
const NOT_FOUND = '404'

function markOf (config: object | undefined): unknown {
  return Reflect.get(config ?? {}, TWIN)
}

export class RouteLookup {
  readonly #byScope = new Map<FastifyInstance, ListMap<string, DeclaredRoute>>()

  add (route: DeclaredRoute): void {
    const byUrl = this.#byScope.get(route.scope) ?? new ListMap()
    this.#byScope.set(route.scope, byUrl)
    byUrl.add(route.kind === '404' ? NOT_FOUND : route.declaredUrl, route)
  }

  /** Gives several routes where they cannot be told apart. The hooks of all of them then count. */
  find (request: FastifyRequest): readonly DeclaredRoute[] {
    const { url = NOT_FOUND, config } = request.routeOptions
    const candidates = this.#at(request.server, url)
    if (request.is404) return candidates

    return candidates.filter((route) => {
      const hasSameMark = markOf(route.options.config) === markOf(config)
      return hasSameMark && methodsOf(route).includes(request.method)
    })
  }

  /**
   * Marks a twin, if it matters which of them a request has come to: where one has a hook of ours.
   * Call it after all `onRoute` hooks, so that they get the app's own `config` and not this copy.
   */
  markIfTwin (route: DeclaredRoute, hasOurHook: (route: DeclaredRoute) => boolean): void {
    const methods = methodsOf(route)
    const twins = this.#at(route.scope, route.declaredUrl)
      .filter((other) => methodsOf(other).some((method) => methods.includes(method)))
    if (twins.length < 2 || !twins.some(hasOurHook)) return

    const mark = { [TWIN]: route.index }
    route.options.config = Object.assign({}, route.options.config, mark)
  }

  #at (scope: FastifyInstance, url: string): readonly DeclaredRoute[] {
    return this.#byScope.get(scope)?.get(url) ?? []
  }
}
