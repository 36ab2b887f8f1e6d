// One model per app of which guards each route meets. `protect`, the start-up checks, OpenAPI and `routes()` read it.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { errorCodes } from '../core/errors'
import { onNewApp } from '../core/new-apps'
import { Warnings } from '../core/warnings'
import type { HookRegistry } from '../guard/decorator'
import type { BasicAuthRoute } from '../guard/decorator-types'
import type { Guard } from '../guard/guard'
import { ServerListeners } from '../http/server-listeners'
import { Declarations, type DeclaredRoute, type Hook, hooksIn, scopesAround, TWIN } from './declarations'
import { loginOf, type LoginNeed, type Route } from './login-needs'
import { RoutePlan } from './plan'
import type { Registration } from './registration'

/** All copies of this package in one app share its table. A change in what they call of each other needs a new key. */
const TABLE = Symbol.for('fastify-basic-guard.table.1')

interface ScopePlans {
  scope: FastifyInstance
  /** Set where all routes of the scope meet the same guards. It spares a request Fastify's costly `routeOptions`. */
  common: RoutePlan | undefined
  /** Each route has a `config` object of its own, but the 404 handlers of two scopes can share one. */
  byConfig: WeakMap<object, RoutePlan>
}

export const configOf = ({ options }: DeclaredRoute): unknown => options.config?.basicAuth

/** Instrumentation's wrappers pass their arguments on. Any other function in a hook's place has replaced it. */
const isWrapper = (hook: Hook): boolean => /^[^{]*\(\.\.\.\w+\)|\barguments\b/.test(String(hook))

export class RouteTable implements HookRegistry {
  readonly warnings: Warnings
  readonly declared: Declarations
  readonly registrations: Registration[] = []
  readonly listeners: ServerListeners
  /** The guards whose hooks the app has taken during the start, other than to call `.with()` on them. */
  readonly takenGuards = new Set<Guard>()
  readonly #guardsByHook = new WeakMap<object, Guard>()
  readonly #plans = new Map<FastifyInstance, ScopePlans>()
  #latest: ScopePlans | undefined
  #routes: Array<Route & LoginNeed> | undefined
  #isReady = false

  constructor (readonly root: FastifyInstance, firstToAsk?: FastifyInstance) {
    this.warnings = new Warnings(root.log)
    this.listeners = new ServerListeners(root.server)
    this.declared = new Declarations(firstToAsk ?? root, firstToAsk !== undefined)
    root.decorate<unknown>(TABLE, this).addHook('onReady', (done) => {
      this.#isReady = true
      const route = this.declared.routes.find((route) => Boolean(configOf(route)))
      if (route !== undefined && this.registrations.length === 0) {
        this.warnings.once('NOT_GUARDED', `The route ${route.url} has config.basicAuth, but fastify-basic-guard is ` +
          'not registered, so it is open. Register the plugin, also where its environment variables are unset.')
      }
      done()
    })
  }

  addHook (hook: object, guard: Guard, madeFrom?: Guard): void {
    // One that is made during a request is no route's hook, and must not be kept.
    if (this.#isReady) return
    this.#guardsByHook.set(hook, guard)
    if (madeFrom !== undefined) this.takenGuards.add(guard).delete(madeFrom)
  }

  guardsAmong (hooks: readonly Hook[]): Guard[] {
    return [...new Set(hooks.flatMap((hook) => this.#guardsByHook.get(hook) ?? []))]
  }

  /** Whether the source of a hook of the app's own has the decorator's name. Minifiers keep such names. */
  namesDecorator ({ hooks }: Route, name: string): boolean {
    return hooks.some((hook) => !this.#guardsByHook.has(hook) && String(hook).includes(name))
  }

  planOf (request: FastifyRequest): RoutePlan {
    const scope = request.server
    if (this.#latest?.scope !== scope) this.#latest = this.#plans.get(scope) ?? this.#addScope(scope)
    const { common, byConfig } = this.#latest
    if (common !== undefined && !request.is404) return common
    const { config } = request.routeOptions
    let plan = byConfig.get(config)
    if (plan === undefined) byConfig.set(config, plan = this.#planOfRequest(request))
    return plan
  }

  /** Each method of each route, once all plugins have loaded. */
  get routes (): ReadonlyArray<Route & LoginNeed> {
    return (this.#routes ??= [
      ...this.declared.missedRoutes.map(({ method, url }) => ({ method, url, ...this.#describe(url, undefined) })),
      ...this.declared.routes.flatMap((declared) => {
        const { options, url } = declared
        const shared = this.#describe(url, declared)
        // The route "/" under a prefix is there with and without its slash, and `onRoute` hears only of the first.
        const urls = options.url === `${url}/` ? [url, options.url] : [options.url]
        return urls.flatMap((url) => [options.method].flat().map((method) => ({ method, url, ...shared })))
      })
    ].map((route) => ({ ...route, ...loginOf(route) })))
  }

  listRoutes (): BasicAuthRoute[] {
    if (!this.#isReady) {
      const message = 'routes() was called before the app was ready. Write "await app.ready()" first.'
      throw new errorCodes.FST_BASIC_AUTH_NOT_AWAITED(message)
    }
    return this.routes.map(({ method, url, login, guards }) => {
      const realms = guards.map(({ settings }) => settings.realm).filter((realm) => typeof realm === 'string')
      return { method, url, login, realms: [...new Set(realms)] }
    })
  }

  /** Of a route that came before the import, it is only sure that the root's hooks reach it. */
  #describe (url: string, declared: DeclaredRoute | undefined): Omit<Route, 'method' | 'url'> {
    const { scope = this.root, givenHooks = [], options } = declared ?? {}
    const kept = [...this.declared.hooksAround(scope), ...hooksIn(options)]
    const hooks = [...new Set([...kept, ...givenHooks])]
    const facts = { scope, url, config: options?.config?.basicAuth, hookGuards: this.guardsAmong(hooks) }
    const isWrapped = hooksIn(options).filter(isWrapper).length >= givenHooks.length
    const hookGuards = this.guardsAmong(isWrapped ? hooks : kept)
    return { scope, declared, hooks, hookGuards, plan: new RoutePlan(this.registrations, facts) }
  }

  #addScope (scope: FastifyInstance): ScopePlans {
    const [first, ...others] = this.routes.filter((route) => route.scope === scope).map(({ plan }) => plan)
    const isLikeFirst = ({ fixed, hasConfig }: RoutePlan): boolean => !hasConfig && fixed !== undefined &&
      fixed.length === first?.fixed?.length && fixed.every((guard, index) => guard === first.fixed?.[index])
    // A 404 handler with a `url` in its config passes for a route.
    const isAllKnown = !this.declared.missesRoutes && !('url' in (this.declared.notFound.get(scope)?.config ?? {}))
    const isCommon = isAllKnown && first !== undefined && [first, ...others].every(isLikeFirst)
    const plans = { scope, common: isCommon ? first : undefined, byConfig: new WeakMap() }
    this.#plans.set(scope, plans)
    return plans
  }

  #planOfRequest ({ server: scope, method, is404, routeOptions: { config, url } }: FastifyRequest): RoutePlan {
    const isItsRoute = (route: Route): boolean => route.scope === scope && route.method === method &&
      route.url === url && Reflect.get(route.declared?.options.config ?? {}, TWIN) === Reflect.get(config, TWIN)
    const own = is404 ? hooksIn(this.declared.notFound.get(scope)) : this.routes.find(isItsRoute)?.hooks ?? []
    const hookGuards = this.guardsAmong([...this.declared.hooksAround(scope), ...own])
    return new RoutePlan(this.registrations, { scope, url, config: config.basicAuth, hookGuards })
  }
}

export function routeTableOf (scope: FastifyInstance): RouteTable {
  const table: RouteTable | undefined = Reflect.get(scope, TABLE)
  table?.declared.watch(scope)
  return table ?? new RouteTable(scopesAround(scope).at(-1) as FastifyInstance, scope)
}

onNewApp((app) => Reflect.get(app, TABLE) ?? new RouteTable(app))
