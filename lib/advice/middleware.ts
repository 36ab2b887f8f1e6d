// @fastify/middie and @fastify/express run all of their middleware from one hook. Middleware can
// answer any URL, with or without a route.
import type { FastifyInstance } from 'fastify'
import { ListMap } from '../core/list-map'
import type { Declarations, DeclaredHook } from '../protect/declarations'
import type { Hook } from '../protect/declared-route'
import { scopesAround } from '../protect/scopes'

const PLUGINS = ['@fastify/middie', '@fastify/express']

/** One registration of either plugin. Only its scope is known if it came before the import. */
export interface MiddlewarePlugin {
  scope: FastifyInstance
  stage?: string
  hook?: Hook
}

export class Middleware {
  readonly #byScope = new Map<FastifyInstance, MiddlewarePlugin>()
  /** For each scope: the plugins in its children, at any depth. */
  readonly #below = new ListMap<FastifyInstance, MiddlewarePlugin>()

  constructor (declarations: Declarations, first: FastifyInstance) {
    for (const scope of scopesAround(first)) {
      if (PLUGINS.some((name) => scope.hasPlugin(name))) this.#add({ scope })
    }
    declarations.listen({ onHook: (hook) => this.#noteHook(hook) })
  }

  /** The plugins so far in a scope, and in those around it. */
  around (scope: FastifyInstance): MiddlewarePlugin[] {
    return scopesAround(scope).flatMap((outer) => this.#byScope.get(outer) ?? [])
  }

  /** The same, and those in its children. */
  aroundOrBelow (scope: FastifyInstance): MiddlewarePlugin[] {
    return [...this.around(scope), ...this.#below.get(scope)]
  }

  /** The first hook that either plugin adds is the one that runs its middleware. */
  #noteHook (declared: DeclaredHook): void {
    const { scope } = declared
    if (this.#byScope.has(scope)) return
    const loadingPlugin = scope.pluginName
    if (PLUGINS.some((name) => loadingPlugin.endsWith(name))) this.#add(declared)
  }

  #add (plugin: MiddlewarePlugin): void {
    this.#byScope.set(plugin.scope, plugin)
    for (const outer of scopesAround(plugin.scope).slice(1)) this.#below.add(outer, plugin)
  }
}
