// One table for each app: its registrations, its routes, and which guards each route meets.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { invalidOption } from '../core/errors'
import { ListMap } from '../core/list-map'
import { notesByApp, onNewApp } from '../core/new-apps'
import { Warnings } from '../core/warnings'
import type { Guard } from '../guard/guard'
import { isAlike } from '../options/snapshot'
import { CorsHooks } from './cors'
import { Declarations } from './declarations'
import { type DeclaredRoute, type Hook, hooksIn } from './declared-route'
import { NotFoundHook } from './not-found-hook'
import { RoutePlan } from './plan'
import type { Registration } from './registration'
import { RouteLookup } from './route-lookup'
import { rootOf, scopesAround } from './scopes'

export interface PlannedRoute extends DeclaredRoute {
  /** Its scope's hooks and its own, both as they were given and as `onRoute` hooks left them. */
  hooks: Hook[]
  plan: RoutePlan
}

interface ScopePlans {
  scope: FastifyInstance
  /**
   * Set where all routes of the scope meet the same guards. A request then need not read Fastify's
   * `routeOptions`, which builds an object each time.
   */
  common: RoutePlan | undefined
  /** Each route has a `config` object of its own, but 404 handlers in two scopes can share one. */
  byConfig: WeakMap<object, RoutePlan>
}

const UNREACHED = 'no registration reaches this route, so it would be open. ' +
  'Register the plugin in its scope or a parent.'

export function asksForGuard ({ config }: Pick<DeclaredRoute, 'config'>): boolean {
  return config.basicAuth !== undefined && config.basicAuth !== false
}

export class RouteTable {
  readonly warnings: Warnings
  readonly declarations: Declarations
  readonly cors = new CorsHooks()
  /** The scopes of registrations with `enabled: false`, which are in no plan. */
  readonly switchedOffScopes = new Set<FastifyInstance>()
  hasRegistrations = false
  isReady = false

  readonly #registrations = new ListMap<FastifyInstance, Registration>()
  readonly #guardsByHook = new WeakMap<object, Guard>()
  readonly #notFoundHook = new NotFoundHook(this)
  readonly #lookup = new RouteLookup()
  /** Whether the app had routes before this package was imported. */
  readonly #hasUnseenRoutes: boolean
  #routes: PlannedRoute[] | undefined
  readonly #routesByScope = new ListMap<FastifyInstance, PlannedRoute>()
  readonly #plansByScope = new Map<FastifyInstance, ScopePlans>()
  /** Saves a look-up, since most requests come to the same scope as the one before. */
  #latestPlans: ScopePlans | undefined

  /** `lateScope` is that of the first registration, in an app that was made before the import. */
  constructor (readonly root: FastifyInstance, lateScope?: FastifyInstance) {
    const isLate = lateScope !== undefined
    this.warnings = new Warnings(root.log)
    this.#hasUnseenRoutes = isLate && root.printRoutes() !== '(empty tree)'
    this.declarations = new Declarations(root, lateScope ?? root, isLate)

    this.declarations.listen({
      onHook: (hook) => this.cors.note(hook),
      onRoute: (route) => {
        this.#lookup.add(route)
        if (route.kind === '404') this.#notFoundHook.noteHandler(route)
      },
      onFinalRoute: (route) => {
        if (this.hasRegistrations) this.#lookup.markIfTwin(route, (twin) => this.#hasOurHook(twin))
      }
    })
    root.addHook('onReady', async () => this.#finishStart())
  }

  addRegistration (registration: Registration): void {
    this.hasRegistrations = true
    this.#registrations.add(registration.scope, registration)
    this.#notFoundHook.noteRegistration(registration)
  }

  /** The registrations that reach a scope: a list for each scope that has any, innermost first. */
  registrationsAround (scope: FastifyInstance): Array<readonly Registration[]> {
    return scopesAround(scope)
      .map((outer) => this.#registrations.get(outer))
      .filter((list) => list.length > 0)
  }

  isSwitchedOffIn (scope: FastifyInstance): boolean {
    return scopesAround(scope).some((outer) => this.switchedOffScopes.has(outer))
  }

  /** Lets the table recognise a guard's hook among the hooks of a route. */
  addGuardHook (hook: object, guard: Guard): void {
    // One that is made during a request is no route's hook.
    if (!this.isReady) this.#guardsByHook.set(hook, guard)
  }

  isGuardHook (hook: Hook): boolean {
    return this.#guardsByHook.has(hook)
  }

  guardsAmong (hooks: readonly Hook[]): Guard[] {
    const guards = hooks.flatMap((hook) => this.#guardsByHook.get(hook) ?? [])
    return [...new Set(guards)]
  }

  /** Every route and 404 handler. Read it only once all plugins have loaded. */
  get routes (): readonly PlannedRoute[] {
    return this.#routes ?? this.#planRoutes()
  }

  planOf (request: FastifyRequest): RoutePlan {
    const scope = request.server
    if (this.#latestPlans?.scope !== scope) {
      this.#latestPlans = this.#plansByScope.get(scope) ?? this.#addScope(scope)
    }
    const { common, byConfig } = this.#latestPlans
    if (common !== undefined && !request.is404) return common

    const { config } = request.routeOptions
    let plan = byConfig.get(config)
    if (plan === undefined) {
      plan = this.ownPlanOf(request)
      byConfig.set(config, plan)
    }
    return plan
  }

  /**
   * Makes the plan of just this request's route. The request itself gives its scope, URL and
   * `config`, so a route is guarded even if its declaration was not seen.
   */
  ownPlanOf (request: FastifyRequest): RoutePlan {
    const scope = request.server
    const { url, config } = request.routeOptions
    const scopeHooks = this.declarations.hooksAround(scope)
    const routeHooks = this.#lookup.find(request).flatMap(ownHooksOf)
    return new RoutePlan(this.registrationsAround(scope), {
      url,
      config: config.basicAuth,
      hookGuards: this.guardsAmong([...scopeHooks, ...routeHooks])
    })
  }

  #finishStart (): void {
    this.isReady = true
    if (!this.hasRegistrations) return

    // Making the plans also checks the options in each `config.basicAuth`.
    for (const route of this.routes) {
      // A 404 handler in this state refuses everyone instead.
      if (route.kind === '404' || !asksForGuard(route)) continue
      const isReached = route.plan.registrations.length > 0 || this.isSwitchedOffIn(route.scope)
      if (!isReached) throw invalidOption(`config.basicAuth of ${route.declaredUrl}`, UNREACHED)
    }
  }

  #planRoutes (): PlannedRoute[] {
    this.#routes = this.declarations.routes.map((route) => {
      const { scope } = route
      const hooks = [...this.declarations.hooksAround(scope), ...ownHooksOf(route)]
      const plan = new RoutePlan(this.registrationsAround(scope), {
        url: route.kind === '404' ? undefined : route.declaredUrl,
        config: route.config.basicAuth,
        hookGuards: this.guardsAmong(hooks)
      })
      return { ...route, hooks, plan }
    })
    for (const route of this.#routes) this.#routesByScope.add(route.scope, route)
    return this.#routes
  }

  #addScope (scope: FastifyInstance): ScopePlans {
    const plans = { scope, common: this.#commonPlanOf(scope), byConfig: new WeakMap() }
    this.#plansByScope.set(scope, plans)
    return plans
  }

  #commonPlanOf (scope: FastifyInstance): RoutePlan | undefined {
    if (this.#hasUnseenRoutes) return undefined
    if (this.#routes === undefined) this.#planRoutes()

    // 404 handlers count too, since one with a `url` in its config passes for a route.
    const routes = this.#routesByScope.get(scope)
    const first = routes[0]?.plan
    if (first?.fixed === undefined) return undefined

    function isLikeFirst ({ plan, options }: PlannedRoute): boolean {
      // The app can still change the `config` of a 404 handler, so its present value counts too.
      const hasConfig = plan.hasConfig || options.config?.basicAuth !== undefined
      return !hasConfig && isAlike(plan.fixed, first?.fixed)
    }
    return routes.every(isLikeFirst) ? first : undefined
  }

  #hasOurHook (route: DeclaredRoute): boolean {
    return ownHooksOf(route).some((hook) => this.isGuardHook(hook))
  }
}

function ownHooksOf ({ options, givenHooks }: DeclaredRoute): Hook[] {
  return [...hooksIn(options), ...givenHooks]
}

/** Copies of this package share a table only if they agree on this. */
const TABLE_FORMAT = 'table.2'

const tables = notesByApp<RouteTable>(TABLE_FORMAT)

/** `isNewApp` is true where `scope` is an app that `Fastify()` is making just now. */
export function routeTableOf (scope: FastifyInstance, isNewApp = false): RouteTable {
  const root = rootOf(scope)
  const table = tables.get(root) ?? new RouteTable(root, isNewApp ? undefined : scope)
  tables.set(root, table)
  return table
}

onNewApp('table', (app) => routeTableOf(app, true))
