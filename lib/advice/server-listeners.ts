// Socket.IO takes Fastify's `request` listener off the server. Both it and `ws` take upgrades.
import type { EventEmitter } from 'node:events'

/** Whether an `upgrade` listener passes its requests to Fastify's router, where hooks run. */
function leadsToRoutes (server: EventEmitter, listener: unknown): boolean {
  // That of @fastify/websocket calls the router.
  if (/\.routing\(/.test(String(listener))) return true
  // So does that of @fastify/http-proxy, which keeps it on the server.
  const keys = Object.getOwnPropertySymbols(server)
  return keys.some((key) => Reflect.get(server, key) === listener)
}

export class ServerListeners {
  /** Weak, because a restarted app finds the old app's listener here, and must not keep it. */
  readonly #appListeners: WeakSet<object>
  /** A `serverFactory` may give a server that has no listener yet. */
  readonly #hadListener: boolean

  /** Takes those who answer on the server now for the app's own. */
  constructor (private readonly server: EventEmitter) {
    this.#appListeners = new WeakSet(server.listeners('request'))
    this.#hadListener = server.listenerCount('request') > 0
  }

  /** Whether something beside Fastify answers on the server. */
  get hasOthers (): boolean {
    const { server } = this
    const appListens = server.listeners('request').some((it) => this.#appListeners.has(it))
    if (this.#hadListener && !appListens) return true
    return server.listeners('upgrade').some((listener) => !leadsToRoutes(server, listener))
  }

  /** Calls back if there are others, now or later. Gives the function that ends the watch. */
  watchForOthers (onOther: () => void): () => void {
    const { server } = this
    if (this.hasOthers) onOther()

    function onNewListener (event: string, listener: unknown): void {
      // Socket.IO clears the list before it adds its own listener. A restart of the app is not
      // mistaken for that, since it adds the new listener before it removes the old one.
      const takesRequests = event === 'request' && server.listenerCount('request') === 0
      const takesUpgrades = event === 'upgrade' && !leadsToRoutes(server, listener)
      if (takesRequests || takesUpgrades) onOther()
    }
    server.on('newListener', onNewListener)
    return () => server.off('newListener', onNewListener)
  }
}
