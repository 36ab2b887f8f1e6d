// What becomes of a refused request whose client is still sending, or has asked for an upgrade.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { streamOf } from './client'
import { beforeEnd, beforeHead, linkReply, withReply } from './response'

/** How long a refused body may take to arrive, in milliseconds. */
const DISCARD_TIMEOUT = 10_000
const DISCARD_TIMEOUT_ON_CLOSE = 100

const IS_WATCHED = Symbol('fastify-basic-guard.isWatched')

/** For each app, by its `initialConfig`: the way to give up on each body that is still arriving. */
const discarding = new WeakMap<object, Set<() => void>>()
const closingApps = new WeakSet<object>()

function hasUnreadBody (request: FastifyRequest): boolean {
  const { raw, headers } = request
  const hasBody = streamOf(request)?.endAfterHeaders === false ||
    headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0
  return hasBody && raw.complete === false && raw.readableFlowing === null
}

function isTooLarge ({ headers, routeOptions }: FastifyRequest): boolean {
  return Number(headers['content-length']) > routeOptions.bodyLimit
}

function hangUp (request: FastifyRequest): void {
  const { raw } = request
  const stream = streamOf(request)
  if (stream === undefined) {
    raw.socket.end(() => raw.socket.destroy())
    return
  }
  // A reset with no error asks the client to stop sending, and leaves the reply valid (RFC 9113 section 8.1).
  stream.close()
  // Node 20 frees a stream only once what has arrived is read.
  raw.resume()
}

/** Reads a body and drops it, within the route's `bodyLimit` and our timeout. It never rejects. */
function discardBody (request: FastifyRequest): Promise<void> {
  const { raw, routeOptions, server: { initialConfig: app } } = request
  const connection = streamOf(request) ?? raw.socket
  const bodies = discarding.get(app) ?? new Set()
  discarding.set(app, bodies)

  return new Promise((resolve) => {
    function stop (): void {
      clearTimeout(timer)
      connection.off('close', stop)
      bodies.delete(giveUp)
      resolve()
    }
    function giveUp (): void {
      raw.off('data', count).pause()
      stop()
      // The reply may not have ended yet.
      setImmediate(hangUp, request)
    }
    function count (chunk: Buffer): void {
      allowance -= chunk.length
      if (allowance < 0) giveUp()
    }

    let allowance = routeOptions.bodyLimit
    const timer = setTimeout(giveUp, closingApps.has(app) ? DISCARD_TIMEOUT_ON_CLOSE : DISCARD_TIMEOUT)
    bodies.add(giveUp)
    raw.on('data', count).once('end', stop)
    connection.once('close', stop)
    if (connection.destroyed) stop()
  })
}

/** Sees to the body and the connection when the reply leaves, if it is still a refusal then. */
export function watchRefusal (reply: FastifyReply & { [IS_WATCHED]?: true }): void {
  if (reply[IS_WATCHED]) return
  reply[IS_WATCHED] = true
  const { request, raw: response } = reply
  const isHttp1 = streamOf(request) === undefined
  const isUpgrade = request.headers.upgrade !== undefined
  const hasBody = hasUnreadBody(request)

  if (isHttp1 && (isUpgrade || (hasBody && isTooLarge(request)))) {
    // Node has handed an upgrade's socket over, and @fastify/websocket closes it only if its own hook ran before ours.
    beforeHead(reply, (_response, statusCode) => {
      if (statusCode < 400) return
      response.setHeader('connection', 'close')
      response.once('finish', () => hangUp(request))
    })
  }

  if (hasBody && !isTooLarge(request)) {
    beforeEnd(reply, (sendBody) => {
      if (response.statusCode < 400 || !hasUnreadBody(request)) return undefined
      // Left to itself, Node resets an HTTP/2 stream. Its own client then counts the unsent bytes against the session
      // for good, and after 10 MB of them can send nothing more.
      const discarded = discardBody(request)
      const willClose = !response.shouldKeepAlive || /close/i.test(String(response.getHeader('connection')))
      if (!isHttp1 || !willClose) return undefined
      // Node closes such a connection as soon as the reply has ended, and a client that is still sending would get a
      // broken pipe in place of the challenge. So the whole reply goes out at once, but ends after the body.
      sendBody()
      return discarded
    })
  }

  // The refusal may come from a hook that runs before the one that links replies.
  linkReply(request, reply)
}

/**
 * Holds a request's reply back until `work` is done, which starts when the app begins to send that reply, and must not
 * reject. Under HTTP/2 the headers cannot be held, so they leave as it starts.
 */
export function beforeReplyEnds (request: FastifyRequest, work: () => Promise<void>): void {
  withReply(request, (reply) => {
    let working: Promise<void> | undefined
    // The listener that is added last runs first, and ours must run before any part of a refusal is sent.
    watchRefusal(reply)
    beforeEnd(reply, () => (working ??= work()))
    // Streams, and older versions of Fastify, write the body before they call `end`.
    beforeHead(reply, ({ socket }) => {
      if (working !== undefined) return
      const connection = streamOf(request) ?? socket
      connection?.cork()
      working = work().then(() => connection?.uncork())
    })
  })
}

/** Gives up on all refused bodies, so that none keeps the app from closing. */
export function stopDiscarding ({ initialConfig: app }: FastifyInstance): void {
  closingApps.add(app)
  for (const giveUp of discarding.get(app) ?? []) giveUp()
}
