// Fastify tells no plugin what `addHook` or `setNotFoundHandler` was given. And instrumentation,
// such as @fastify/otel or Sentry, swaps each hook for a wrapper. So only the app's own call shows
// which function it has handed over.
import type { FastifyInstance } from 'fastify'
import { scopesAround } from './scopes'

type Method = (...args: unknown[]) => unknown

/** Called before the method. The function that it returns is called if the method succeeds. */
type OnCall = (scope: FastifyInstance, args: unknown[]) => () => void

/** Sees the calls of some methods of an app, and changes neither their arguments nor results. */
export class MethodWatcher {
  /** The arguments of the call that is under way. */
  currentCall: unknown[] | undefined
  readonly #proxies = new WeakSet<Method>()

  constructor (
    private readonly names: readonly string[],
    private readonly onCall?: OnCall
  ) {}

  /**
   * Watches the methods that `scope` has or inherits. Where someone else has wrapped one since
   * the last time, this gets in front of that wrapper.
   */
  watch (scope: FastifyInstance): void {
    for (const outer of scopesAround(scope).reverse()) {
      for (const name of this.names) {
        const method: Method = Reflect.get(outer, name)
        if (!this.#proxies.has(method)) Reflect.set(outer, name, this.#proxyOf(method))
      }
    }
  }

  /** Runs `work`, whose calls are this package's own, and reports none of them. */
  ignoring (work: () => void): void {
    const outerCall = this.currentCall
    // This poses as an outer call, since calls within a call are not reported.
    this.currentCall = []
    try {
      work()
    } finally {
      this.currentCall = outerCall
    }
  }

  /** A proxy shows all fields of what it wraps, so a spy behind it is still a spy. */
  #proxyOf (method: Method): Method {
    const proxy = new Proxy(method, {
      // The trap makes the call itself. V8 keeps ten stack frames, and Fastify uses most of them,
      // so each further function here could push the app's own line out of an error's stack.
      apply: (target, scope: FastifyInstance, args: unknown[]) => {
        // A call within a call is instrumentation, passing on what has been seen already.
        const outerCall = this.currentCall
        const onSuccess = outerCall === undefined ? this.onCall?.(scope, args) : undefined

        let result: unknown
        this.currentCall = args
        try {
          result = Reflect.apply(target, scope, args)
        } finally {
          this.currentCall = outerCall
        }
        onSuccess?.()
        return result
      }
    })
    this.#proxies.add(proxy)
    return proxy
  }
}
