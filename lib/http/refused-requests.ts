// How a refused request ends. Its reply may have to wait until lockout has counted the guess, its
// client may still be sending a body, and its socket may have been handed over for an upgrade.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { streamOf } from './client'
import { beforeEnd, beforeHead, linkReply, withReply } from './response'
import { discardBody, hangUp, hasUnreadBody } from './unread-body'

const ENDING = Symbol('fastify-basic-guard.ending')

/** It must not reject. */
type Task = () => Promise<void>

type WatchedReply = FastifyReply & { [ENDING]?: ReplyEnding }

function isHttp1 (request: FastifyRequest): boolean {
  return streamOf(request) === undefined
}

function isUpgrade (request: FastifyRequest): boolean {
  return request.headers.upgrade !== undefined && isHttp1(request)
}

function closesConnection ({ request, raw }: FastifyReply): boolean {
  if (!isHttp1(request)) return false
  const saysClose = /close/i.test(String(raw.getHeader('connection')))
  return saysClose || !raw.shouldKeepAlive || isUpgrade(request)
}

/**
 * The steps that end one reply: first the tasks that hold it back, then the refused body. They
 * share one wrapper of `end`, so their order is that of `#onEnd`, whichever was asked for first.
 */
class ReplyEnding {
  readonly #reply: FastifyReply
  /** Tasks that start when the app begins to send the reply. */
  readonly #pending: Task[] = []
  /** Settles when all tasks that have started are done. */
  #running: Promise<unknown> | undefined

  constructor (reply: FastifyReply) {
    this.#reply = reply
    beforeHead(reply, (_response, statusCode) => this.#onHead(statusCode))
    beforeEnd(reply, (sendBody) => this.#onEnd(sendBody))
  }

  holdFor (task: Task): void {
    this.#pending.push(task)
  }

  #onHead (statusCode: number): void {
    const { request, raw: response } = this.#reply

    // Node has handed an upgrade's socket over, and @fastify/websocket closes it only if its own
    // hook ran before ours.
    if (statusCode >= 400 && isUpgrade(request)) {
      response.setHeader('connection', 'close')
      response.once('finish', () => hangUp(request))
    }

    // Streams, and older versions of Fastify, write the body before they call `end`. A corked
    // connection buffers it.
    if (this.#pending.length > 0) {
      const connection = streamOf(request) ?? response.socket
      connection?.cork()
      this.#startTasks()
      this.#running = this.#running?.then(() => connection?.uncork())
    }
  }

  /** Returns what the end of the reply must wait for, if anything. */
  #onEnd (sendBody: () => void): Promise<void> | undefined {
    this.#startTasks()
    if (this.#running === undefined) return this.#discardRefusedBody(sendBody)
    return this.#running.then(() => this.#discardRefusedBody(sendBody))
  }

  #startTasks (): void {
    for (const task of this.#pending.splice(0)) {
      this.#running = Promise.all([this.#running, task()])
    }
  }

  #discardRefusedBody (sendBody: () => void): Promise<void> | undefined {
    const { request, raw: response } = this.#reply
    if (response.statusCode < 400 || !hasUnreadBody(request)) return undefined

    // Left to itself, Node would wait for a stalled HTTP/1 body, and reset an HTTP/2 stream. After
    // a reset, Node's client counts the unsent bytes against the session for good, and after 10 MB
    // of them can send nothing more.
    const discarded = discardBody(request)
    if (!closesConnection(this.#reply)) return undefined

    // Node closes the connection as soon as the reply has ended, and a client that is still sending
    // would get a broken pipe in place of the challenge. So the whole reply goes out at once, but
    // ends only after the request's body.
    sendBody()
    return discarded
  }
}

function endingOf (reply: WatchedReply): ReplyEnding {
  reply[ENDING] ??= new ReplyEnding(reply)
  return reply[ENDING]
}

/** Deals with the body and the connection when the reply leaves, if it is still a refusal then. */
export function watchRefusal (reply: FastifyReply): void {
  const { request } = reply
  if (isUpgrade(request) || hasUnreadBody(request)) endingOf(reply)

  // The refusal may come from a hook that runs before the one that links replies.
  linkReply(request, reply)
}

/**
 * Holds a request's reply back until `task` is done. The task starts when the app begins to send
 * that reply. Under HTTP/2 the headers cannot be held, so they leave as it starts.
 */
export function beforeReplyEnds (request: FastifyRequest, task: Task): void {
  withReply(request, (reply) => endingOf(reply).holdFor(task))
}
