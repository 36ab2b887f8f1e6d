import type { EventEmitter } from 'node:events'
import type { FastifyRequest } from 'fastify'

// One listener per connection, however many pipelined requests wait on it.
const waiting = new WeakMap<EventEmitter, Set<() => void>>()

/**
 * Calls `listener` when the client leaves. Returns the way to stop listening. It watches the connection, because
 * `request.signal` and the request's own `close` also fire once a body has been read.
 */
export function onClientLeave (request: FastifyRequest, listener: () => void): () => void {
  const { raw } = request
  const connection = (raw as { stream?: typeof raw.socket }).stream ?? raw.socket
  if (typeof connection?.once !== 'function') return () => {}
  if (connection.destroyed) {
    listener()
    return () => {}
  }
  const listeners = waiting.get(connection) ?? new Set()
  if (!waiting.has(connection)) {
    waiting.set(connection, listeners)
    connection.once('close', () => { for (const notify of listeners) notify() })
  }
  listeners.add(listener)
  return () => listeners.delete(listener)
}
