// The routes, hooks and 404 handlers of an app as it declares them, from the moment that this package can see them.
import type { FastifyInstance, RouteOptions } from 'fastify'
import { isObject, isPlainObject } from '../core/objects'
import { printedRoutesOf } from './printed-routes'
import { watch, watchInFront } from './watch-calls'

/** The hooks that run before a handler. */
const STAGES = ['onRequest', 'preParsing', 'preValidation', 'preHandler']
const MIDDLEWARE = ['@fastify/middie', '@fastify/express']

/** In a route's `config`, it tells a request's route from others that differ only by their constraints. */
export const TWIN = Symbol.for('fastify-basic-guard.route')

export type Hook = (...args: unknown[]) => unknown

export interface DeclaredRoute {
  /** A missed route came before this package was imported. Only its method and URL are known, and not its scope. */
  kind: 'route' | '404' | 'missed'
  scope: FastifyInstance
  /** As `onRoute` hooks leave them. A 404 handler stands here as a route for all URLs under its prefix. */
  options: Pick<RouteOptions, 'method' | 'url' | 'config' | 'constraints' | 'schema'> & { routePath?: string }
  /** As a request's `routeOptions.url` gives it, whatever URL an `onRoute` hook has moved the route to. */
  declaredUrl: string
  /** Its own hooks, before any `onRoute` hook has wrapped or replaced them. */
  givenHooks: Hook[]
  /** Whether a hook was given as `undefined`. */
  lacksHook: boolean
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
  readonly corsHooks = new Map<FastifyInstance, Hook>()
  /** Where @fastify/middie or @fastify/express is registered, and its stage, unless that came before the import. */
  readonly middleware = new Map<FastifyInstance, string | undefined>()
  /** The scopes of plugins that were given an undefined hook in their options, as in `uiHooks: { onRequest }`. */
  readonly givenUndefinedHook = new WeakSet<FastifyInstance>()
  /** The hooks from each scope's `addHook`, other than those of CORS and middleware. */
  readonly scopeHooks = new Map<FastifyInstance, Hook[]>()
  onNotFoundHandler: (() => void) | undefined
  readonly #early = new Set<{ scope: FastifyInstance, subject: unknown }>()
  /** What is known of the call to Fastify that is under way. */
  #call = { isUnwatched: false, givenHooks: [] as Hook[] }

  /** `isLate` says that the app was made before this package was imported, and `first` is the first scope to ask. */
  constructor (root: FastifyInstance, first: FastifyInstance, readonly isLate: boolean) {
    for (const options of isLate ? printedRoutesOf(root) : []) this.#addRoute('missed', root, options)
    const declarations = this
    // A scope copies this hook from its parent as it is made, so each one that exists needs its own.
    for (const scope of scopesAround(first)) {
      if (MIDDLEWARE.some((name) => scope.hasPlugin(name))) this.middleware.set(scope, undefined)
      scope.addHook('onRoute', function (options) { declarations.#addRoute('route', this, options) })
    }
    root.addHook('onRegister', (child, options) => {
      const candidates = [options, ...Object.values(options ?? {})].filter(isPlainObject)
      if (candidates.some(hasUndefinedHook)) this.givenUndefinedHook.add(child)
    })
    // The `onRoute` hook of instrumentation may run before ours.
    for (const name of ['route', 'all', ...root.supportedMethods.map((method) => method.toLowerCase())]) {
      watch(root, name, (_scope, args, call) => this.#during({ givenHooks: hooksIn(args.find(isObject)) }, call))
    }
    this.watch(first, isLate ? watchInFront : watch)
  }

  /** Each registration calls this again, since instrumentation may have put itself in front of us by then. */
  watch (inner: FastifyInstance, install = watchInFront): void {
    for (const outer of scopesAround(inner).reverse()) {
      install(outer, 'addHook', (scope, [stage, hook], call) => {
        const result = this.unwatched(call)
        if (!this.#call.isUnwatched) this.#addHook(scope, String(stage), hook as Hook)
        return result
      })
      install(outer, 'setNotFoundHandler', (scope, [given], call) => {
        if (this.#call.isUnwatched) return call()
        this.#addRoute('404', scope, { ...isObject(given) && given, method: 'ALL', url: `${scope.prefix}/*` })
        this.onNotFoundHandler?.()
        return this.unwatched(call)
      })
    }
  }

  /** For this package's own hooks, and for what instrumentation passes on of a call that has been seen. */
  unwatched (call: () => unknown): unknown {
    return this.#during({ isUnwatched: true }, call)
  }

  hooksAround (scope: FastifyInstance): Hook[] {
    return scopesAround(scope).reverse().flatMap((outer) => this.scopeHooks.get(outer) ?? [])
  }

  /** Notes something that a scope does now, until all plugins that it has registered so far have loaded. */
  noteEarly (scope: FastifyInstance, subject: unknown): void {
    const note = { scope, subject }
    try {
      // Without the second parameter, `after` would swallow an earlier plugin's error.
      scope.after((error, done?: (error: Error | null) => void) => {
        this.#early.delete(note)
        done?.(error)
      })
      this.#early.add(note)
    } catch {
      // All plugins have loaded, as in an `onReady` hook.
    }
  }

  /** For a plugin that is loading: what was noted in its scope between its `register` and now. */
  earlyIn (scope: FastifyInstance): unknown[] {
    return [...this.#early].filter((note) => note.scope === scope).map(({ subject }) => subject)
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
    // The first hook that either plugin adds is at the stage where its middleware runs.
    const bringsMiddleware = !this.middleware.has(scope) && MIDDLEWARE.some((name) => scope.pluginName.endsWith(name))
    if (bringsMiddleware) this.middleware.set(scope, stage)
    if (bringsMiddleware || !STAGES.includes(stage)) return
    if (!this.corsHooks.has(scope) && isCorsLoading(scope)) this.corsHooks.set(scope, hook)
    else this.scopeHooks.set(scope, [...this.scopeHooks.get(scope) ?? [], hook])
  }

  #addRoute (kind: DeclaredRoute['kind'], scope: FastifyInstance, options: DeclaredRoute['options']): void {
    const declaredUrl = options.routePath === undefined ? options.url : scope.prefix + options.routePath
    const lacksHook = hasUndefinedHook(options)
    const number = this.routes.push({ kind, scope, options, declaredUrl, givenHooks: this.#call.givenHooks, lacksHook })
    // Fastify goes by a copy, so what the app does to its own object afterwards must not count here either.
    options.config &&= { ...options.config }
    if (options.constraints !== undefined) options.config = Object.assign(options.config ?? {}, { [TWIN]: number })
    if (lacksHook) this.noteEarly(scope, options)
  }
}
