// A scope is a Fastify instance: the app itself, or the child that an encapsulated plugin gets.
import type { FastifyInstance } from 'fastify'

/** Undefined for the root. Fastify makes each scope with its parent as the prototype. */
export function parentOf (scope: FastifyInstance): FastifyInstance | undefined {
  const parent: FastifyInstance | null = Object.getPrototypeOf(scope)
  return typeof parent?.addHook === 'function' ? parent : undefined
}

export function rootOf (scope: FastifyInstance): FastifyInstance {
  const parent = parentOf(scope)
  return parent === undefined ? scope : rootOf(parent)
}

/** A scope and those around it, from the innermost out to the root. */
export function scopesAround (scope: FastifyInstance): FastifyInstance[] {
  const parent = parentOf(scope)
  return parent === undefined ? [scope] : [scope, ...scopesAround(parent)]
}

export function isWithin (inner: FastifyInstance, outer: FastifyInstance): boolean {
  return scopesAround(inner).includes(outer)
}

/** Calls back once the plugins that were registered so far have loaded. */
export function afterPlugins (scope: FastifyInstance, callback: () => void): void {
  try {
    // Without the second parameter, `after` would swallow an earlier plugin's error.
    scope.after((error, done?: (error: Error | null) => void) => {
      callback()
      done?.(error)
    })
  } catch {
    // All plugins have loaded already, as in an `onReady` hook.
    callback()
  }
}
