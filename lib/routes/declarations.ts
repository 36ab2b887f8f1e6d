// The routes, hooks and 404 handlers of an app as it declares them, from the moment that this package can see them.
import type { FastifyInstance, RouteOptions } from 'fastify'
import { isObject, isPlainObject } from '../core/objects'
import { printedRoutesOf } from './printed-routes'
import { watchCalls } from './watch-calls'

/** The hooks that run before a handler. */
const STAGES = ['onRequest', 'preParsing', 'preValidation', 'preHandler']

/** In a route's `config`, it tells a request's route from others that differ only by their constraints. */
export const TWIN = Symbol.for('fastify-basic-guard.route')

export type Hook = (...args: unknown[]) => unknown
type NotFoundOptions = Pick<RouteOptions, 'config'>

export interface DeclaredRoute {
  options: RouteOptions & { routePath: string }
  /** As a request's `routeOptions.url` gives it. */
  url: string
  scope: FastifyInstance
  /** Its own hooks, before any `onRoute` hook has wrapped or replaced them. */
  givenHooks: Hook[]
  /** Whether a hook was given as `undefined`. */
  lacksHook: boolean
  /** Whether it lacks a hook, and plugins that were registered before it have yet to load. */
  isEarly: boolean
}

/** Calls back once everything that was registered on `scope` so far has loaded. */
export function afterEarlierPlugins (scope: FastifyInstance, callback: () => void): void {
  // Without the second parameter, `after` would swallow an earlier plugin's error.
  scope.after((error, done?: (error: Error | null) => void) => {
    callback()
    done?.(error)
  })
}

/** A scope and those around it, out to the root. Fastify makes each scope with its parent as the prototype. */
export function scopesAround (scope: FastifyInstance): FastifyInstance[] {
  const parent: Partial<FastifyInstance> | null = Object.getPrototypeOf(scope)
  return typeof parent?.addHook === 'function' ? [scope, ...scopesAround(parent as FastifyInstance)] : [scope]
}

export const isWithin = (inner: FastifyInstance, outer: FastifyInstance): boolean => scopesAround(inner).includes(outer)

export const hooksIn = (options: object = {}): Hook[] => STAGES.flatMap((stage) => Reflect.get(options, stage) ?? [])

const hasUndefinedHook = (options: object): boolean =>
  STAGES.some((stage) => stage in options && Reflect.get(options, stage) === undefined)

/** @fastify/cors adds its one hook, and then its route. */
function isCorsLoading (scope: FastifyInstance): boolean {
  return scope.pluginName.endsWith('@fastify/cors') && !scope.hasRoute({ method: 'OPTIONS', url: `${scope.prefix}*` })
}

export class Declarations {
  readonly routes: DeclaredRoute[] = []
  /** Whether the app had routes before this package was imported. Of those, only the method and URL are known. */
  readonly missesRoutes: boolean
  readonly missedRoutes: Array<{ method: string, url: string }>
  readonly notFound = new Map<FastifyInstance, NotFoundOptions>()
  readonly corsHooks = new Map<FastifyInstance, Hook>()
  /** Where @fastify/middie or @fastify/express is registered, and its stage, unless that came before the import. */
  readonly middleware = new Map<FastifyInstance, string | undefined>()
  /** The scopes of plugins that were given an undefined hook in their options, as in `uiHooks: { onRequest }`. */
  readonly givenUndefinedHook = new WeakSet<FastifyInstance>()
  /** The hooks from each scope's `addHook`, other than those of CORS and middleware. */
  readonly scopeHooks = new Map<FastifyInstance, Hook[]>()
  /** What is known of the call to Fastify that is under way. */
  #call = { isUnwatched: false, givenHooks: [] as Hook[] }

  /** `isLate` says that the app was made before this package was imported, and `first` is the first scope to ask. */
  constructor (first: FastifyInstance, readonly isLate: boolean) {
    const declarations = this
    this.missesRoutes = isLate && first.printRoutes() !== '(empty tree)'
    this.missedRoutes = this.missesRoutes ? printedRoutesOf(first) : []
    // A scope copies these hooks from its parent as it is made, so each one that exists needs its own.
    for (const scope of scopesAround(first).reverse()) {
      if (scope.hasDecorator('use')) this.middleware.set(scope, undefined)
      scope.addHook('onRoute', function (options) { declarations.#addRoute(this, options) })
    }
    scopesAround(first).at(-1)?.addHook('onRegister', (child, options) => {
      const candidates = [options, ...Object.values(options ?? {})].filter(isPlainObject)
      if (candidates.some(hasUndefinedHook)) this.givenUndefinedHook.add(child)
    })
    this.watch(first)
  }

  /** Each registration calls this again, since instrumentation may have put itself in front of us by then. */
  watch (inner: FastifyInstance): void {
    for (const outer of scopesAround(inner).reverse()) {
      watchCalls(outer, 'addHook', (scope, [stage, hook], call) => {
        const result = this.unwatched(call)
        if (!this.#call.isUnwatched) this.#addHook(scope, String(stage), hook as Hook)
        return result
      })
      watchCalls(outer, 'setNotFoundHandler', (scope, [options], call) => {
        if (!this.#call.isUnwatched) this.notFound.set(scope, isObject(options) ? { ...options } : {})
        return this.unwatched(call)
      })
      for (const name of ['route', 'all', ...outer.supportedMethods.map((method) => method.toLowerCase())]) {
        watchCalls(outer, name, (_, args, call) => this.#during({ givenHooks: hooksIn(args.find(isObject)) }, call))
      }
    }
  }

  /** For this package's own hooks, and for what instrumentation passes on of a call that has been seen. */
  unwatched (call: () => unknown): unknown {
    return this.#during({ isUnwatched: true }, call)
  }

  hooksAround (scope: FastifyInstance): Hook[] {
    return scopesAround(scope).reverse().flatMap((outer) => this.scopeHooks.get(outer) ?? [])
  }

  notFoundWithin (scope: FastifyInstance): NotFoundOptions[] {
    return [...this.notFound].flatMap(([inner, options]) => isWithin(inner, scope) ? options : [])
  }

  #during (facts: { isUnwatched?: boolean, givenHooks?: Hook[] }, call: () => unknown): unknown {
    const before = this.#call
    this.#call = { ...before, ...facts }
    try {
      return call()
    } finally {
      this.#call = before
    }
  }

  #addHook (scope: FastifyInstance, stage: string, hook: Hook): void {
    if (!STAGES.includes(stage)) return
    // @fastify/middie and @fastify/express both decorate with `use`, and then add their hook.
    const bringsMiddleware = scope.hasDecorator('use') && !scopesAround(scope).some((it) => this.middleware.has(it))
    if (bringsMiddleware) this.middleware.set(scope, stage)
    else if (!this.corsHooks.has(scope) && isCorsLoading(scope)) this.corsHooks.set(scope, hook)
    else this.scopeHooks.set(scope, [...this.scopeHooks.get(scope) ?? [], hook])
  }

  #addRoute (scope: FastifyInstance, options: DeclaredRoute['options']): void {
    const [url, lacksHook] = [scope.prefix + options.routePath, hasUndefinedHook(options)]
    const route = { options, url, scope, givenHooks: this.#call.givenHooks, lacksHook, isEarly: lacksHook }
    const number = this.routes.push(route)
    // Fastify goes by a copy, so what the app does to its own object afterwards must not count here either.
    options.config &&= { ...options.config }
    if (options.constraints !== undefined) options.config = Object.assign(options.config ?? {}, { [TWIN]: number })
    if (lacksHook) afterEarlierPlugins(scope, () => { route.isEarly = false })
  }
}
