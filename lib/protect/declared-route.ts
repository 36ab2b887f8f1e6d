import type { FastifyInstance, RouteOptions } from 'fastify'

/** The hooks that run before a handler. */
export const STAGES = ['onRequest', 'preParsing', 'preValidation', 'preHandler']

export type Hook = (...args: unknown[]) => unknown

type KnownOption = 'method' | 'url' | 'config' | 'constraints' | 'schema'

/** `routePath` is the URL without the scope's prefix. */
export type DeclaredOptions = Pick<RouteOptions, KnownOption> & { routePath?: string }

/** A route or a 404 handler, as the app has declared it. */
export interface DeclaredRoute {
  kind: 'route' | '404'
  /** How many were declared before it. */
  index: number
  scope: FastifyInstance
  /** As `onRoute` hooks leave them. A 404 handler has the method `ALL`, and a wildcard URL. */
  options: DeclaredOptions
  /** What a request's `routeOptions.url` gives, even if an `onRoute` hook has moved the route. */
  declaredUrl: string
  /** Its own hooks, before any `onRoute` hook has wrapped or replaced them. */
  givenHooks: Hook[]
  /** Our part of its `config`, as requests will find it. */
  config: { basicAuth?: unknown }
}

/** The hooks in a route's options that run before its handler. */
export function hooksIn (options: object = {}): Hook[] {
  return STAGES.flatMap((stage) => Reflect.get(options, stage) ?? [])
}

export function methodsOf ({ options }: Pick<DeclaredRoute, 'options'>): string[] {
  return [options.method].flat()
}

/** Fastify spreads a route's `config` into a new object, which loses all inherited fields. */
export function copiedConfigOf ({ config }: DeclaredOptions): DeclaredRoute['config'] {
  const isCopied = Object.prototype.propertyIsEnumerable.call(config ?? {}, 'basicAuth')
  return isCopied ? { basicAuth: config?.basicAuth } : {}
}

/** Fastify gives a 404 handler the app's own `config`, with all that it inherits. */
export function uncopiedConfigOf ({ config }: DeclaredOptions): DeclaredRoute['config'] {
  return 'basicAuth' in Object(config) ? { basicAuth: config?.basicAuth } : {}
}
