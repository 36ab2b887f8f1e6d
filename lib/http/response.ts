// The last word on one reply, taken on Node's own response. An `onSend` hook would run for every route of the app, and
// would miss later hooks, hijacked replies and Express middleware. All of those end in `writeHead` and `end`.
import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http'
import type { FastifyReply, FastifyRequest } from 'fastify'

const REPLY = Symbol('fastify-basic-guard.reply')

export type Headers = OutgoingHttpHeaders | OutgoingHttpHeader[] | undefined
export type WriteHead =
  (this: ServerResponse, statusCode: number, reasonOrHeaders?: string | Headers, headers?: Headers) => ServerResponse

type HeadListener = (response: ServerResponse, statusCode: number) => void
type UseOfReply = (reply: FastifyReply) => void

/** A request's reply, or what waits for it. */
type LinkedRequest = FastifyRequest & { [REPLY]?: FastifyReply | UseOfReply[] }

/** Lets `withReply` find the reply. Fastify has no way from a request to its reply, and `authenticate` gets none. */
export function linkReply (request: LinkedRequest, reply: FastifyReply): void {
  const waiting = request[REPLY]
  request[REPLY] = reply
  if (waiting !== undefined && Array.isArray(waiting)) for (const use of waiting) use(reply)
}

/** Calls `use` now, or as soon as `linkReply` has been called. */
export function withReply (request: LinkedRequest, use: UseOfReply): void {
  const reply = request[REPLY] ??= []
  if (Array.isArray(reply)) reply.push(use)
  else use(reply)
}

/** A header's lines. */
export function linesOf (value: OutgoingHttpHeader | undefined): string[] {
  if (value === undefined) return []
  return Array.isArray(value) ? value : [String(value)]
}

/** Node takes headers as an object, as pairs, or as one flat list of names and values. */
function setHeaders (response: ServerResponse, headers: Headers): void {
  if (!Array.isArray(headers)) {
    for (const name of Object.keys(headers ?? {})) response.setHeader(name, headers?.[name] as OutgoingHttpHeader)
    return
  }
  // A list replaces what the response has under its names, but a name may come twice in it, as Set-Cookie does.
  const flat = Array.isArray(headers[0]) ? headers.flat() : headers
  const given = new Set<string>()
  for (let index = 0; index < flat.length; index += 2) {
    const [name, value] = [flat[index] as string, flat[index + 1] as OutgoingHttpHeader]
    const key = name.toLowerCase()
    response.setHeader(name, given.has(key) ? [...linesOf(response.getHeader(key)), ...linesOf(value)] : value)
    given.add(key)
  }
}

/** Wraps a `writeHead`, so that `listener` finds every header on the response, and can still change it. */
export function withHeadListener (writeHead: WriteHead, listener: HeadListener): WriteHead {
  return function (statusCode, reasonOrHeaders, headers) {
    // @fastify/express shadows `headersSent` with a flag that is true before the headers are written.
    const isTooLate = Reflect.get(Object.getPrototypeOf(this), 'headersSent', this) === true
    if (isTooLate) return writeHead.call(this, statusCode, reasonOrHeaders, headers)
    const hasReason = typeof reasonOrHeaders === 'string'
    setHeaders(this, hasReason ? headers : headers ?? reasonOrHeaders)
    listener(this, statusCode)
    return hasReason ? writeHead.call(this, statusCode, reasonOrHeaders) : writeHead.call(this, statusCode)
  }
}

export function beforeHead ({ raw }: FastifyReply, listener: HeadListener): void {
  raw.writeHead = withHeadListener(raw.writeHead as WriteHead, listener)
}

/**
 * Calls `listener` when the app ends the reply. If that gives a promise, the end waits for it, and so does the last
 * part of the body, unless the listener calls `sendBody`.
 */
export function beforeEnd (reply: FastifyReply, listener: (sendBody: () => void) => Promise<void> | undefined): void {
  const response = reply.raw
  const { write, end } = response
  let isWaiting = false

  response.end = (...given: unknown[]) => {
    if (isWaiting) return response
    const waiting = listener(() => {
      const [body, encoding] = given.filter((argument) => typeof argument !== 'function')
      Reflect.apply(write, response, [body ?? Buffer.alloc(0), encoding])
      given = given.filter((argument) => typeof argument === 'function')
    })
    if (waiting === undefined) return Reflect.apply(end, response, given)

    isWaiting = true
    // This makes `reply.sent` true. Otherwise Fastify would go on to the handler after a hook has sent a refusal.
    reply.hijack()
    waiting.then(() => Reflect.apply(end, response, given)).catch((error) => response.destroy(error))
    return response
  }
}

/** Before a body that is a string, Node writes the headers as UTF-8. Before bytes, it writes them as Latin-1. */
export function sendTextAsBytes ({ raw }: FastifyReply): void {
  for (const method of ['write', 'end'] as const) {
    const send = raw[method]
    raw[method] = (body?: unknown, ...rest: unknown[]) => {
      const encoding = typeof rest[0] === 'string' ? rest[0] as BufferEncoding : 'utf8'
      return Reflect.apply(send, raw, [typeof body === 'string' ? Buffer.from(body, encoding) : body, ...rest])
    }
  }
}
