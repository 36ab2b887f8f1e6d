// Fastify loads a plugin some time after `register`. This notes what the app does in between,
// which is the evidence of a forgotten `await`.
import type { FastifyInstance } from 'fastify'
import { isPlainObject } from '../core/objects'
import { type DeclaredRoute, STAGES } from '../protect/declared-route'
import { afterPlugins, scopesAround } from '../protect/scopes'
import type { RouteTable } from '../protect/table'

/** The options of a route with an undefined hook, or the name of a decorator that was read. */
type Use = DeclaredRoute['options'] | string

/** An object's own fields, without its getters: running one could throw, or change the app. */
function dataFieldsOf (options: object): Map<string, unknown> {
  const properties = Object.entries(Object.getOwnPropertyDescriptors(options))
  const fields = properties.filter(([, property]) => 'value' in property)
  return new Map(fields.map(([name, property]) => [name, property.value]))
}

function hasUndefinedHook (options: object): boolean {
  const fields = dataFieldsOf(options)
  return STAGES.some((stage) => fields.has(stage) && fields.get(stage) === undefined)
}

export class EarlyUses {
  readonly #pending = new Map<FastifyInstance, Set<{ use: Use }>>()
  /** The options of routes, and the scopes of plugins, that were given an undefined hook. */
  readonly #givenUndefinedHook = new WeakSet<object>()

  constructor ({ root, declarations }: RouteTable) {
    declarations.listen({ onRoute: (route) => this.#noteRoute(route) })

    // As in Swagger UI's `uiHooks: { onRequest: app.basicAuth }`.
    root.addHook('onRegister', (child, options) => {
      const nested = dataFieldsOf(options ?? {}).values()
      const candidates = [options, ...nested].filter(isPlainObject)
      if (candidates.some(hasUndefinedHook)) this.#givenUndefinedHook.add(child)
    })
  }

  /**
   * Notes something that a scope does now. The note is dropped once the pending plugins have
   * loaded, so a plugin that is loading finds only what has happened since its `register`.
   */
  note (scope: FastifyInstance, use: Use): void {
    const notes = this.#pending.get(scope) ?? new Set()
    const note = { use }
    this.#pending.set(scope, notes.add(note))
    afterPlugins(scope, () => notes.delete(note))
  }

  /** For a plugin that is loading: what its scope did between its `register` and now. */
  sinceRegister (scope: FastifyInstance): Set<Use> {
    const notes = [...this.#pending.get(scope) ?? []]
    return new Set(notes.map(({ use }) => use))
  }

  routeHasUndefinedHook ({ options }: Pick<DeclaredRoute, 'options'>): boolean {
    return this.#givenUndefinedHook.has(options)
  }

  /** Whether the plugin that made this scope, or one around it, was given an undefined hook. */
  pluginHasUndefinedHook (scope: FastifyInstance): boolean {
    return scopesAround(scope).some((outer) => this.#givenUndefinedHook.has(outer))
  }

  #noteRoute ({ scope, options }: DeclaredRoute): void {
    if (!hasUndefinedHook(options)) return
    this.#givenUndefinedHook.add(options)
    this.note(scope, options)
  }
}
