// What becomes of a refused request whose client is still sending, or has asked for an upgrade.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { streamOf } from './client'
import { beforeEnd, beforeHead, linkReply, withReply } from './response'
import { discardBody, hangUp, hasUnreadBody } from './unread-body'

export { stopDiscarding } from './unread-body'

const IS_WATCHED = Symbol('fastify-basic-guard.isWatched')

/** Sees to the body and the connection when the reply leaves, if it is still a refusal then. */
export function watchRefusal (reply: FastifyReply & { [IS_WATCHED]?: true }): void {
  if (reply[IS_WATCHED]) return
  reply[IS_WATCHED] = true
  const { request, raw: response } = reply
  const isHttp1 = streamOf(request) === undefined
  const isUpgrade = request.headers.upgrade !== undefined
  const hasBody = hasUnreadBody(request)

  if (isHttp1 && isUpgrade) {
    // Node has handed an upgrade's socket over, and @fastify/websocket closes it only if its own hook ran before ours.
    beforeHead(reply, (_response, statusCode) => {
      if (statusCode < 400) return
      response.setHeader('connection', 'close')
      response.once('finish', () => hangUp(request))
    })
  }

  if (hasBody) {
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
