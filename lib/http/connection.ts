import type { EventEmitter } from 'node:events'
import type { FastifyRequest } from 'fastify'
import type { OnLeave } from '../core/attempt'

// One listener per connection, however many pipelined requests wait on it.
const waiting = new WeakMap<EventEmitter, Set<() => void>>()

function listenersOf (connection: EventEmitter): Set<() => void> {
  const known = waiting.get(connection)
  if (known !== undefined) return known
  const listeners = new Set<() => void>()
  waiting.set(connection, listeners)
  connection.once('close', () => {
    for (const listener of listeners) listener()
  })
  return listeners
}

/**
 * Tells when a request's client leaves. This watches the connection, because `request.signal` and the request's own
 * `close` also fire once a body has been read.
 */
export function onLeaveOf ({ raw }: FastifyRequest): OnLeave {
  return (listener) => {
    // Under HTTP/2 each request has a stream of its own.
    const connection = (raw as { stream?: typeof raw.socket }).stream ?? raw.socket
    if (typeof connection?.once !== 'function') return () => {}
    if (connection.destroyed) {
      listener()
      return () => {}
    }
    const listeners = listenersOf(connection)
    listeners.add(listener)
    return () => listeners.delete(listener)
  }
}
