// One model per app of which guards each route meets. `protect`, the start-up checks, OpenAPI and `routes()` read it.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { errorCodes, invalidOption } from '../core/errors'
import { onNewApp } from '../core/new-apps'
import { Warnings } from '../core/warnings'
import type { HookRegistry } from '../guard/decorator'
import type { BasicAuthRoute } from '../guard/decorator-types'
import type { Guard } from '../guard/guard'
import { ServerListeners } from '../http/server-listeners'
import { isAlike } from '../options/snapshot'
import { Declarations, type DeclaredRoute, type Hook, hooksIn, isWithin, scopesAround, TWIN } from './declarations'
import { loginOf, nameOf, type Route } from './login-needs'
import { describeRoutes } from './openapi'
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

/** @fastify/otel, which Sentry has a copy of, always calls the hook that it wraps. Other functions may not. */
function isInstrumented ({ scope, options, givenHooks }: DeclaredRoute): boolean {
  const wrappers = hooksIn(options).filter(({ name }) => name === 'handlerWrapped' || scope.hasPlugin('@fastify/otel'))
  return wrappers.length >= givenHooks.length
}

export class RouteTable implements HookRegistry {
  readonly warnings: Warnings
  readonly declared: Declarations
  readonly registrations: Registration[] = []
  readonly listeners: ServerListeners
  /** The guards whose hooks the app has taken during the start, other than to call `.with()` on them. */
  readonly takenGuards = new Set<Guard>()
  hasNotFoundHook = false
  readonly #guardsByHook = new WeakMap<object, Guard>()
  readonly #plans = new Map<FastifyInstance, ScopePlans>()
  #latest: ScopePlans | undefined
  #routes: Route[] | undefined
  #isReady = false

  constructor (readonly root: FastifyInstance, firstToAsk?: FastifyInstance) {
    this.warnings = new Warnings(root.log)
    this.listeners = new ServerListeners(root.server)
    this.declared = new Declarations(root, firstToAsk ?? root, firstToAsk !== undefined)
    root.decorate<unknown>(TABLE, this).addHook('onReady', async () => {
      this.#isReady = true
      this.#checkConfigsAreReached()
      if (this.registrations.length > 0) describeRoutes(this.routes)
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

  /** Each method of each route, and each 404 handler, once all plugins have loaded. */
  get routes (): readonly Route[] {
    return (this.#routes ??= this.declared.routes.flatMap((declared) => this.#describe(declared)))
  }

  listRoutes (): BasicAuthRoute[] {
    if (!this.#isReady) {
      const message = 'routes() was called before the app was ready. Write "await app.ready()" first.'
      throw new errorCodes.FST_BASIC_AUTH_NOT_AWAITED(message)
    }
    return this.routes.filter(({ kind }) => kind !== '404').map(({ method, url, login, planned, hookGuards }) => {
      const realms = [...planned, ...hookGuards].map(({ settings }) => settings.realm)
      return { method, url, login, realms: [...new Set(realms.filter((realm) => typeof realm === 'string'))] }
    })
  }

  /** What is sure stops the start, also with `checkAwait: false`. A 404 handler in that state refuses everyone. */
  #checkConfigsAreReached (): void {
    const asking = this.declared.routes
      .filter(({ options: { config } }) => config?.basicAuth !== undefined && config.basicAuth !== false)
    if (asking[0] === undefined) return
    if (this.registrations.length === 0) {
      return this.warnings.once('NOT_GUARDED', `${nameOf(asking[0])} has config.basicAuth, but fastify-basic-guard ` +
        'is not registered, so it is open. Register the plugin, also where its environment variables are unset.')
    }
    const open = asking.find(({ kind, scope }) =>
      kind === 'route' && !this.registrations.some((registration) => isWithin(scope, registration.scope)))
    if (open === undefined) return
    throw invalidOption(`config.basicAuth of ${open.declaredUrl}`,
      'no registration reaches this route, so it would be open. Register the plugin in its scope or a parent.')
  }

  #describe (declared: DeclaredRoute): Route[] {
    const { kind, scope, options, declaredUrl, givenHooks } = declared
    const kept = [...this.declared.hooksAround(scope), ...hooksIn(options)]
    const hooks = [...new Set([...kept, ...givenHooks])]
    const appHooks = hooks.filter((hook) => !this.#guardsByHook.has(hook))
    const hookGuards = this.guardsAmong(isInstrumented(declared) ? hooks : kept)
    const facts = { scope, url: kind === '404' ? undefined : declaredUrl, config: options.config?.basicAuth }
    const plan = new RoutePlan(this.registrations, { ...facts, hookGuards: this.guardsAmong(hooks) })
    // The route "/" under a prefix is there with and without its slash, and `onRoute` hears only of the first.
    const urls = options.url === `${declaredUrl}/` ? [declaredUrl, options.url] : [options.url]
    return urls.flatMap((url) => [options.method].flat().map((method) => {
      const route = { ...declared, method, url, plan, hooks, appHooks, hookGuards }
      return { ...route, ...loginOf(route) }
    }))
  }

  #addScope (scope: FastifyInstance): ScopePlans {
    // 404 handlers count too, since one with a `url` in its config passes for a route.
    const plans = this.routes.filter((route) => route.scope === scope).map(({ plan }) => plan)
    const isLikeFirst = ({ fixed, hasConfig }: RoutePlan): boolean =>
      !hasConfig && fixed !== undefined && isAlike(fixed, plans[0]?.fixed)
    const isCommon = plans.every(isLikeFirst) && !this.routes.some(({ kind }) => kind === 'missed')
    const added = { scope, common: isCommon ? plans[0] : undefined, byConfig: new WeakMap() }
    this.#plans.set(scope, added)
    return added
  }

  #planOfRequest ({ server: scope, method, is404, routeOptions: { config, url } }: FastifyRequest): RoutePlan {
    // Where an `onRoute` hook has replaced the configs of twins, each of them gets the hooks of all.
    const isItsRoute = (route: Route): boolean => route.method === method && route.declaredUrl === url &&
      Reflect.get(route.options.config ?? {}, TWIN) === Reflect.get(config, TWIN)
    const own = this.routes.filter((it) => it.scope === scope && (it.kind === '404' ? is404 : isItsRoute(it)))
    const hookGuards = this.guardsAmong([...this.declared.hooksAround(scope), ...own.flatMap(({ hooks }) => hooks)])
    return new RoutePlan(this.registrations, { scope, url, config: config.basicAuth, hookGuards })
  }
}

export function routeTableOf (scope: FastifyInstance): RouteTable {
  const table: RouteTable | undefined = Reflect.get(scope, TABLE)
  table?.declared.watch(scope)
  return table ?? new RouteTable(scopesAround(scope).at(-1) as FastifyInstance, scope)
}

onNewApp((app) => Reflect.get(app, TABLE) ?? new RouteTable(app))
