// Socket.IO takes Fastify's `request` listener off the server, and both it and `ws` listen to `upgrade`.
import type { EventEmitter } from 'node:events'

/** @fastify/websocket passes upgrades to the router. So does @fastify/http-proxy, whose listener the server holds. */
function leadsToRoutes (server: EventEmitter, listener: unknown): boolean {
  if (/\.routing\(/.test(String(listener))) return true
  return Object.getOwnPropertySymbols(server).some((key) => Reflect.get(server, key) === listener)
}

export class ServerListeners {
  readonly #onRequest: ReturnType<EventEmitter['listeners']>

  /** Takes those who answer on the server now for the app's own. */
  constructor (private readonly server: EventEmitter) {
    this.#onRequest = server.listeners('request')
  }

  /** Calls back if something beside Fastify answers on the server, now or later. Gives the function that ends this. */
  watchForOthers (onOther: () => void): () => void {
    const { server } = this
    const isDisplaced = (): boolean => this.#onRequest.some((own) => server.listenerCount('request', own) === 0)
    if (isDisplaced() || !server.listeners('upgrade').every((listener) => leadsToRoutes(server, listener))) onOther()

    function onNewListener (event: string, listener: unknown): void {
      if (event === 'upgrade' ? !leadsToRoutes(server, listener) : event === 'request' && isDisplaced()) onOther()
    }
    server.on('newListener', onNewListener)
    return () => server.off('newListener', onNewListener)
  }
}
