// Fastify tells no one of the hooks that `addHook` gets, and instrumentation such as @fastify/otel or Sentry swaps
// each hook for a wrapper. So only the app's own call shows which function it has handed over.
import type { FastifyInstance } from 'fastify'

type Method = (this: FastifyInstance, ...args: unknown[]) => unknown

/** It must make the call, and return the result. */
type Watcher = (scope: FastifyInstance, args: unknown[], call: () => unknown) => unknown

const watchedMethods = new WeakSet<Method>()

/** Gives a method that shows `watcher` each of its calls. The call itself stays as it is. */
function watched (method: Method, watcher: Watcher): Method {
  return function (...args) { return watcher(this, args, () => method.apply(this, args)) }
}

/** Watches a method on `scope` and its children. */
export function watch (scope: FastifyInstance, name: string, watcher: Watcher): void {
  Reflect.set(scope, name, watched(Reflect.get(scope, name), watcher))
}

/** The same, but it stays in front of instrumentation that comes later. That takes an accessor, which mocks refuse. */
export function watchInFront (scope: FastifyInstance, name: string, watcher: Watcher): void {
  function install (target: FastifyInstance, inner: Method): void {
    const method = watched(inner, watcher)
    watchedMethods.add(method)
    const set = function (this: FastifyInstance, replacement: Method): void { install(this, replacement) }
    Object.defineProperty(target, name, { configurable: true, enumerable: true, get: () => method, set })
  }
  const current: Method = Reflect.get(scope, name)
  if (!watchedMethods.has(current)) install(scope, current)
}
