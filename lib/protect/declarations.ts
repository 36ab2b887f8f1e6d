// Notes the routes, hooks and 404 handlers of an app as it declares them. It only reads them.
import type { FastifyInstance } from 'fastify'
import { ListMap } from '../core/list-map'
import { HAS_EARLIER_SUBSCRIBER } from '../core/new-apps'
import { isObject } from '../core/objects'
import {
  copiedConfigOf,
  type DeclaredOptions,
  type DeclaredRoute,
  type Hook,
  hooksIn,
  STAGES,
  uncopiedConfigOf
} from './declared-route'
import { MethodWatcher } from './method-watcher'
import { afterPlugins, parentOf, scopesAround } from './scopes'

export interface DeclaredHook {
  scope: FastifyInstance
  stage: string
  hook: Hook
}

/** What others can hear of, as it happens. */
interface Listener {
  /** A route or a 404 handler is being declared. */
  onRoute?: (route: DeclaredRoute) => void
  /** All `onRoute` hooks have seen the route, and Fastify is about to take it. */
  onFinalRoute?: (route: DeclaredRoute) => void
  /** The app has called `addHook`. */
  onHook?: (hook: DeclaredHook) => void
}

function routeMethodsOf (app: FastifyInstance): string[] {
  const shorthands = app.supportedMethods.map((method) => method.toLowerCase())
  return ['route', 'all', ...shorthands]
}

export class Declarations {
  readonly routes: DeclaredRoute[] = []
  // One more kind of EventEmitter would slow down Node's own, by about 1% of each request.
  readonly #listeners: Listener[] = []
  readonly #routesByOptions = new WeakMap<object, DeclaredRoute>()
  readonly #hooksByScope = new ListMap<FastifyInstance, Hook>()

  /** `addHook` as we found it. A spy that the app sets on its own does not see these calls. */
  readonly #plainAddHook: (this: FastifyInstance, stage: 'onRoute', hook: Hook) => unknown
  readonly #lastOnRouteHooks = new WeakMap<FastifyInstance, unknown>()

  readonly #addHookCalls: MethodWatcher
  readonly #notFoundCalls: MethodWatcher
  /** Only where another `onRoute` hook may run before ours, and hide a route's real hooks. */
  readonly #routeCalls: MethodWatcher | undefined
  #isRegistered = false

  /**
   * `first` is the root of a new app. If the app was made before this package was imported,
   * `isLate` is true, and `first` is the scope of its first registration.
   */
  constructor (root: FastifyInstance, first: FastifyInstance, readonly isLate: boolean) {
    this.#plainAddHook = root.addHook

    // A scope copies `onRoute` hooks from its parent as it is made, so those that exist by now
    // each need their own.
    for (const scope of scopesAround(first)) {
      this.#addFirstOnRouteHook(scope)
      this.#addLastOnRouteHook(scope)
    }
    root.addHook('onRegister', (child) => this.#noteScope(child))

    this.#addHookCalls = new MethodWatcher(['addHook'], (scope, [stage, hook]) => {
      return () => this.#noteHook({ scope, stage: String(stage), hook: hook as Hook })
    })
    this.#notFoundCalls = new MethodWatcher(['setNotFoundHandler'], (scope, [given]) => {
      // Fastify replaces the hooks in these options, so they are copied before the call.
      const options = isObject(given) ? { ...given } : {}
      return () => this.#noteNotFoundHandler(scope, options)
    })
    this.#addHookCalls.watch(first)
    this.#notFoundCalls.watch(first)

    if (isLate || HAS_EARLIER_SUBSCRIBER) this.#routeCalls = new MethodWatcher(routeMethodsOf(root))
  }

  listen (listener: Listener): void {
    this.#listeners.push(listener)
  }

  /**
   * From a registration on, the app can hand our hooks to Fastify, and we must see which. So this
   * gets in front of any instrumentation that has wrapped the watched methods.
   */
  watchInFront (scope: FastifyInstance): void {
    this.#isRegistered = true
    this.#addHookCalls.watch(scope)
    this.#notFoundCalls.watch(scope)
    this.#routeCalls?.watch(scope)
  }

  /** For hooks that `work` adds on behalf of this package, which must not count as the app's. */
  addingOwnHooks (work: () => void): void {
    this.#addHookCalls.ignoring(work)
  }

  /** The hooks from `addHook` that run before the handlers of a scope, outermost first. */
  hooksAround (scope: FastifyInstance): Hook[] {
    const scopes = scopesAround(scope).reverse()
    return scopes.flatMap((outer) => this.#hooksByScope.get(outer))
  }

  #noteScope (child: FastifyInstance): void {
    const parent = parentOf(child) ?? child
    this.#lastOnRouteHooks.set(child, this.#lastOnRouteHooks.get(parent))
    if (this.#isRegistered) this.watchInFront(child)
  }

  #addFirstOnRouteHook (scope: FastifyInstance): void {
    const declarations = this
    this.#plainAddHook.call(scope, 'onRoute', function (this: FastifyInstance, options) {
      declarations.#noteRoute(this, options as DeclaredOptions)
    })
  }

  /**
   * Any `onRoute` hook may change `config.basicAuth`, and the app may change its object again once
   * the route is declared. What counts is the moment between, so one of our hooks always runs last.
   */
  #addLastOnRouteHook (scope: FastifyInstance): void {
    const hook = (options: unknown): void => {
      const route = this.#routesByOptions.get(options as object)
      if (route === undefined) return
      route.config = copiedConfigOf(route.options)

      // A scope may have several of these hooks. Only the newest is really the last.
      if (this.#lastOnRouteHooks.get(route.scope) !== hook) return
      for (const listener of this.#listeners) listener.onFinalRoute?.(route)
    }
    this.#lastOnRouteHooks.set(scope, hook)
    this.#plainAddHook.call(scope, 'onRoute', hook)
  }

  #noteRoute (scope: FastifyInstance, options: DeclaredOptions): void {
    const givenOptions = this.#routeCalls?.currentCall?.find(isObject) ?? options
    const route: DeclaredRoute = {
      kind: 'route',
      index: this.routes.length,
      scope,
      options,
      declaredUrl: scope.prefix + options.routePath,
      givenHooks: hooksIn(givenOptions),
      config: copiedConfigOf(options)
    }
    this.#routesByOptions.set(options, route)
    this.#add(route)
  }

  #noteNotFoundHandler (scope: FastifyInstance, givenOptions: object): void {
    const options = { ...givenOptions, method: 'ALL', url: `${scope.prefix}/*` }
    const route: DeclaredRoute = {
      kind: '404',
      index: this.routes.length,
      scope,
      options,
      declaredUrl: options.url,
      givenHooks: [],
      config: uncopiedConfigOf(options)
    }
    this.#add(route)
  }

  #add (route: DeclaredRoute): void {
    this.routes.push(route)
    for (const listener of this.#listeners) listener.onRoute?.(route)
  }

  #noteHook (declared: DeclaredHook): void {
    const { scope, stage, hook } = declared
    if (STAGES.includes(stage)) this.#hooksByScope.add(scope, hook)
    for (const listener of this.#listeners) listener.onHook?.(declared)
    if (stage !== 'onRoute') return

    this.#addLastOnRouteHook(scope)
    // Instrumentation adds an `onRoute` hook as it loads, and then wraps `addHook`.
    if (this.#isRegistered) afterPlugins(scope, () => this.watchInFront(scope))
  }
}
