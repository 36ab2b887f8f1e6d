// The body of a refused request, which no route will read. Many clients send all of it before they
// look at the reply, so closing the connection would keep them from ever seeing the 401.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { streamOf } from './client'

/** After so many milliseconds without a byte, a body has stalled. */
const IDLE_TIMEOUT = 10_000

/** How long a whole body may take once the app is closing. */
const TIMEOUT_WHILE_CLOSING = 100

interface AppState {
  isClosing: boolean
  /** One function for each body that is being discarded. */
  aborts: Set<() => void>
}

/** By `initialConfig`, which all scopes of an app share. */
const apps = new WeakMap<object, AppState>()

function stateOf ({ initialConfig }: FastifyInstance): AppState {
  let state = apps.get(initialConfig)
  if (state === undefined) {
    state = { isClosing: false, aborts: new Set() }
    apps.set(initialConfig, state)
  }
  return state
}

/** Whether a body is still arriving, and no one has begun to read it. */
export function hasUnreadBody (request: FastifyRequest): boolean {
  const { raw, headers } = request
  const hasBody =
    streamOf(request)?.endAfterHeaders === false ||
    headers['transfer-encoding'] !== undefined ||
    Number(headers['content-length']) > 0
  return hasBody && raw.complete === false && raw.readableFlowing === null
}

/** Closes the request's connection, or under HTTP/2 only its stream. */
export function hangUp (request: FastifyRequest): void {
  const { raw } = request
  const stream = streamOf(request)
  if (stream === undefined) {
    raw.socket.end(() => raw.socket.destroy())
    return
  }
  // A reset with no error asks the client to stop sending, and leaves the reply valid (RFC 9113
  // section 8.1).
  stream.close()
  // Node 20 frees a stream only once what has arrived is read.
  raw.resume()
}

/**
 * Reads a body and drops it, and hangs up if it stalls. It never rejects.
 *
 * Like Node itself, it sets no limit on the size. `bodyLimit` would be the wrong one, since a route
 * that streams its body ignores it.
 */
export function discardBody (request: FastifyRequest): Promise<void> {
  const { raw } = request
  const connection = streamOf(request) ?? raw.socket
  const app = stateOf(request.server)

  return new Promise((resolve) => {
    const timeout = app.isClosing ? TIMEOUT_WHILE_CLOSING : IDLE_TIMEOUT
    const timer = setTimeout(abort, timeout)

    function onData (): void {
      if (!app.isClosing) timer.refresh()
    }

    function finish (): void {
      clearTimeout(timer)
      raw.off('data', onData)
      connection.off('close', finish)
      app.aborts.delete(abort)
      resolve()
    }

    function abort (): void {
      raw.pause()
      finish()
      // The reply may be waiting for this promise, and must end first.
      setImmediate(hangUp, request)
    }

    app.aborts.add(abort)
    raw.on('data', onData)
    raw.once('end', finish)
    connection.once('close', finish)
    if (connection.destroyed) finish()
  })
}

/** Gives up on all refused bodies, so that none keeps the app from closing. */
export function stopDiscarding (scope: FastifyInstance): void {
  const app = stateOf(scope)
  app.isClosing = true
  for (const abort of app.aborts) abort()
}
