// Fastify tells no one of the hooks that `addHook` gets, and instrumentation such as @fastify/otel or Sentry swaps
// each hook for a wrapper. So only the app's own call shows which function it has handed over.
import type { FastifyInstance } from 'fastify'

type Method = (this: FastifyInstance, ...args: unknown[]) => unknown

/** It must make the call, and return the result. */
export type Watcher = (scope: FastifyInstance, args: unknown[], call: () => unknown) => unknown

const watchedMethods = new WeakSet<Method>()

function install (scope: FastifyInstance, name: string, method: Method, watcher: Watcher): void {
  const watched: Method = function (...args) {
    return watcher(this, args, () => method.apply(this, args))
  }
  watchedMethods.add(watched)
  Object.defineProperty(scope, name, {
    configurable: true,
    enumerable: true,
    get: () => watched,
    // Instrumentation that comes later replaces the method, and the watcher must stay in front of it.
    set (replacement: Method) { install(this, name, replacement, watcher) }
  })
}

/** Shows `watcher` each call of a method, on `scope` and its children. The call itself stays as it is. */
export function watchCalls (scope: FastifyInstance, name: string, watcher: Watcher): void {
  const method: Method | undefined = Reflect.get(scope, name)
  if (typeof method === 'function' && !watchedMethods.has(method)) install(scope, name, method, watcher)
}
