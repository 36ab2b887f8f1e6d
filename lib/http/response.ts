// The last changes to a reply, made on Node's own response. An `onSend` hook would run for every
// route of the app, and would miss later hooks, hijacked replies and Express middleware. All of
// those end in `writeHead` and `end`.
import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import type { FastifyReply, FastifyRequest } from 'fastify'

const REPLY = Symbol('fastify-basic-guard.reply')

export type Headers = OutgoingHttpHeaders | OutgoingHttpHeader[] | undefined

export type WriteHead = (
  this: ServerResponse,
  statusCode: number,
  reasonOrHeaders?: string | Headers,
  headers?: Headers
) => ServerResponse

type HeadListener = (response: ServerResponse, statusCode: number) => void
type EndListener = (sendBody: () => void) => Promise<void> | undefined
type ReplyCallback = (reply: FastifyReply) => void

/** Holds the request's reply, or the callbacks that wait for it. */
type LinkedRequest = FastifyRequest & { [REPLY]?: FastifyReply | ReplyCallback[] }

/**
 * Lets `withReply` find the reply. Fastify has no way from a request to its reply, and
 * `authenticate` is given only the request.
 */
export function linkReply (request: LinkedRequest, reply: FastifyReply): void {
  const waiting = request[REPLY]
  request[REPLY] = reply
  if (waiting !== undefined && Array.isArray(waiting)) {
    for (const use of waiting) use(reply)
  }
}

/** Calls `use` now, or as soon as `linkReply` has been called. */
export function withReply (request: LinkedRequest, use: ReplyCallback): void {
  request[REPLY] ??= []
  const linked = request[REPLY]
  if (Array.isArray(linked)) {
    linked.push(use)
  } else {
    use(linked)
  }
}

/** A header's lines. */
export function linesOf (value: OutgoingHttpHeader | undefined): string[] {
  if (value === undefined) return []
  return Array.isArray(value) ? value : [String(value)]
}

/** Node takes a list of headers as pairs, or as names and values in turn. */
function setHeaderList (response: ServerResponse, list: OutgoingHttpHeader[]): void {
  const flat = Array.isArray(list[0]) ? list.flat() : list
  const seen = new Set<string>()

  for (let index = 0; index < flat.length; index += 2) {
    const name = flat[index] as string
    const value = flat[index + 1] as OutgoingHttpHeader
    const key = name.toLowerCase()
    // A list replaces the response's header, but may repeat a name itself, such as Set-Cookie.
    if (seen.has(key)) {
      const earlier = linesOf(response.getHeader(key))
      response.setHeader(name, [...earlier, ...linesOf(value)])
    } else {
      response.setHeader(name, value)
    }
    seen.add(key)
  }
}

function setHeaders (response: ServerResponse, headers: Headers): void {
  if (Array.isArray(headers)) return setHeaderList(response, headers)

  for (const name of Object.keys(headers ?? {})) {
    response.setHeader(name, headers?.[name] as OutgoingHttpHeader)
  }
}

/** @fastify/express shadows `headersSent` with a flag that is true before they are written. */
function isHeadWritten (response: ServerResponse): boolean {
  const prototype = Object.getPrototypeOf(response)
  return Reflect.get(prototype, 'headersSent', response) === true
}

/**
 * Removes the headers that a failed `writeHead` has left on the response. Fastify answers such a
 * failure with a 500, which must not inherit the first reply's `max-age`, for example.
 */
export function removeHeadersExcept (response: ServerResponse, kept: string[]): void {
  for (const name of response.getHeaderNames()) {
    if (!kept.includes(name)) response.removeHeader(name)
  }
  // Removing the app's `Date` header also stops Node from sending its own.
  response.sendDate = true
}

function restoreHeaders (response: ServerResponse, earlier: OutgoingHttpHeaders): void {
  removeHeadersExcept(response, Object.keys(earlier))
  setHeaders(response, earlier)
}

/**
 * Wraps a `writeHead`, so that `listener` finds every header on the response, and can still change
 * it. If the head cannot be written, the response gets its earlier headers back.
 */
export function withHeadListener (writeHead: WriteHead, listener: HeadListener): WriteHead {
  return function (statusCode, reasonOrHeaders, headers) {
    if (isHeadWritten(this)) {
      return writeHead.call(this, statusCode, reasonOrHeaders, headers)
    }

    const hasReason = typeof reasonOrHeaders === 'string'
    const given = hasReason ? headers : headers ?? reasonOrHeaders
    const earlier = this.getHeaders()
    try {
      setHeaders(this, given)
      listener(this, statusCode)
      return hasReason
        ? writeHead.call(this, statusCode, reasonOrHeaders)
        : writeHead.call(this, statusCode)
    } catch (error) {
      if (!isHeadWritten(this)) restoreHeaders(this, earlier)
      throw error
    }
  }
}

/**
 * Calls `listener` just before the reply's head is written, and again for the 500 if that fails.
 * It must replace a header's array and not change it, since the array may be the app's own.
 */
export function beforeHead ({ raw }: FastifyReply, listener: HeadListener): void {
  raw.writeHead = withHeadListener(raw.writeHead as WriteHead, listener)
}

/**
 * Calls `listener` when the app ends the reply. If that returns a promise, the end waits for it.
 * So does the last part of the body, unless the listener calls `sendBody`.
 */
export function beforeEnd (reply: FastifyReply, listener: EndListener): void {
  const response = reply.raw
  const { write, end } = response
  let isWaiting = false

  response.end = (...given: unknown[]) => {
    if (isWaiting) return response

    let endArguments = given
    function sendBody (): void {
      const [body, encoding] = given.filter((argument) => typeof argument !== 'function')
      Reflect.apply(write, response, [body ?? Buffer.alloc(0), encoding])
      endArguments = given.filter((argument) => typeof argument === 'function')
    }

    const waiting = listener(sendBody)
    if (waiting === undefined) return Reflect.apply(end, response, endArguments)

    isWaiting = true
    // This makes `reply.sent` true. Otherwise Fastify would go on to the handler after a hook has
    // sent a refusal.
    reply.hijack()
    waiting
      .then(() => Reflect.apply(end, response, endArguments))
      .catch((error) => response.destroy(error))
    return response
  }
}

/**
 * Makes Node write the reply's headers as Latin-1. It does so before a body of bytes, but writes
 * them as UTF-8 before a string.
 */
export function sendTextAsBytes ({ raw }: FastifyReply): void {
  for (const method of ['write', 'end'] as const) {
    const send = raw[method]
    raw[method] = (body?: unknown, ...rest: unknown[]) => {
      const [given] = rest
      const encoding = typeof given === 'string' ? given as BufferEncoding : 'utf8'
      const bytes = typeof body === 'string' ? Buffer.from(body, encoding) : body
      return Reflect.apply(send, raw, [bytes, ...rest])
    }
  }
}
