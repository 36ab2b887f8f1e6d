// Socket.IO takes Fastify's `request` listener off the server, and both it and `ws` listen to `upgrade`.
import type { EventEmitter } from 'node:events'

/** @fastify/websocket passes upgrades to the router. So does @fastify/http-proxy, whose listener the server holds. */
function leadsToRoutes (server: EventEmitter, listener: unknown): boolean {
  if (/\.routing\(/.test(String(listener))) return true
  return Object.getOwnPropertySymbols(server).some((key) => Reflect.get(server, key) === listener)
}

export class ServerListeners {
  /** Weak, because a restarted app finds the old app's listener here, and would keep that app alive. */
  readonly #onRequest: WeakSet<object>
  /** A `serverFactory` may give a server that has none yet. */
  readonly #hadListener: boolean

  /** Takes those who answer on the server now for the app's own. */
  constructor (private readonly server: EventEmitter) {
    this.#onRequest = new WeakSet(server.listeners('request'))
    this.#hadListener = server.listenerCount('request') > 0
  }

  /** Calls back if something beside Fastify answers on the server, now or later. Gives the function that ends this. */
  watchForOthers (onOther: () => void): () => void {
    const { server } = this
    const isDisplaced = this.#hadListener && !server.listeners('request').some((it) => this.#onRequest.has(it))
    if (isDisplaced || !server.listeners('upgrade').every((listener) => leadsToRoutes(server, listener))) onOther()

    function onNewListener (event: string, listener: unknown): void {
      // Socket.IO clears the list before it adds its own. A restart adds the new app's before it removes the old one's.
      const takesOver = event === 'request' && server.listenerCount('request') === 0
      if (takesOver || (event === 'upgrade' && !leadsToRoutes(server, listener))) onOther()
    }
    server.on('newListener', onNewListener)
    return () => server.off('newListener', onNewListener)
  }
}
