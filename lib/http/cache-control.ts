// Keeps a guarded reply from reaching anyone else through a cache. nginx's `proxy_cache` stores
// replies even where the request had an Authorization header, and a browser reuses them for whoever
// asks next.
import { ServerResponse } from 'node:http'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Attempt } from '../core/attempt'
import { remembered } from '../core/objects'
import {
  beforeHead,
  removeHeadersExcept,
  withHeadListener,
  withReply,
  type WriteHead
} from './response'

type Exchange = Pick<Attempt, 'request' | 'reply'>

/** For `Vary`, where `extract` may read the credentials from any part of the request. */
export const ANY_HEADER = '*'

/** Only shared caches read these, and prefer them to `Cache-Control`: see RFC 9213. */
const FOR_SHARED_CACHES = /-cache-control$|^(?:x-accel-expires|surrogate-control|edge-control)$/i

/** With one of these headers, a browser may use a reply again (RFC 9111 sections 4.2 and 4.3). */
const ALLOWS_REUSE = /^(?:cache-control|expires|last-modified|etag)$/i

/** A directive's value may be a quoted list, with commas of its own (RFC 9111 section 5.2). */
const LIST_MEMBER = /(?:[^,"]|"[^"]*"?)+/g

/** `private="set-cookie"` is among these, since it lets a shared cache store all the rest. */
const ALLOWS_SHARING = /^(?:public$|(?:s-maxage|private)\s*=)/i

const NOT_MODIFIED = 304

/** Browsers reuse a reply with such a status even if no header allows it. */
function isPermanent (status: number): boolean {
  return status === 300 || status === 301 || status === 308 || status === 410
}

const kindOfHeader = remembered(256, (name) => {
  if (FOR_SHARED_CACHES.test(name)) return 'for-shared-caches'
  return ALLOWS_REUSE.test(name) ? 'allows-reuse' : 'other'
})

function allowsReuse (name: string): boolean {
  return kindOfHeader(name) === 'allows-reuse'
}

function isAboutCaching (name: string): boolean {
  // Nearly every reply has these two, and many have no other.
  if (name === 'content-type' || name === 'content-length') return false
  return kindOfHeader(name) !== 'other'
}

function membersOf (list: string): string[] {
  const members = list.match(LIST_MEMBER) ?? []
  return members
    .map((member) => member.trim())
    .filter((member) => member !== '')
}

function has (members: string[], wanted: string): boolean {
  return members.some((member) => member.toLowerCase() === wanted)
}

function textOf (response: ServerResponse, name: string): string {
  return String(response.getHeader(name) ?? '')
}

const privateFormOf = remembered(256, (cacheControl) => {
  const given = membersOf(cacheControl)
  const directives = given.filter((directive) => !ALLOWS_SHARING.test(directive))
  const isNoStore = has(directives, 'no-store')
  if (!isNoStore && !has(directives, 'private')) directives.unshift('private')
  return { value: directives.join(', '), isNoStore }
})

function addToVary (response: ServerResponse, name: string): void {
  // "*" stands alone, since it covers every other name.
  const names = name === ANY_HEADER ? [] : membersOf(textOf(response, 'vary'))
  if (has(names, name) || has(names, ANY_HEADER)) return
  response.setHeader('vary', [...names, name].join(', '))
}

function removeSharedCacheHeaders (response: ServerResponse, names: string[]): void {
  for (const name of names) {
    if (kindOfHeader(name) === 'for-shared-caches') response.removeHeader(name)
  }
}

function makePrivate (
  response: ServerResponse,
  statusCode: number,
  credentialsHeader: string
): void {
  const names = response.getHeaderNames()
  const { value, isNoStore } = privateFormOf(textOf(response, 'cache-control'))
  removeSharedCacheHeaders(response, names)

  // The headers of a 304 replace those of the stored reply (RFC 9111 section 3.2), which is private
  // already. So a 304 gains none: a new header would erase what the app has said there.
  if (statusCode === NOT_MODIFIED) {
    if (names.includes('cache-control')) response.setHeader('cache-control', value)
    if (names.includes('vary')) addToVary(response, credentialsHeader)
    return
  }

  response.setHeader('cache-control', value)
  const mayBeReused = isPermanent(statusCode) || names.some(allowsReuse)
  if (mayBeReused && !isNoStore) addToVary(response, credentialsHeader)
}

function makeNoStore (response: ServerResponse): void {
  removeSharedCacheHeaders(response, response.getHeaderNames())
  response.setHeader('cache-control', 'no-store')
}

const nodeWriteHead = ServerResponse.prototype.writeHead as WriteHead

/**
 * A `writeHead` with a shortcut for the usual reply, which says nothing about caching. It hands
 * Node one flat list, and calls no `setHeader`. Together with the batched timers, that saves 14 to
 * 20% of a request's instructions.
 *
 * Wrappers such as `on-headers` may not understand a flat list, so this replaces only Node's own
 * method.
 */
function privateWriteHead (credentialsHeader: string): WriteHead {
  const withoutShortcut = withHeadListener(nodeWriteHead, (response, statusCode) => {
    makePrivate(response, statusCode, credentialsHeader)
  })

  return function (statusCode, headers, headersAfterReason) {
    const earlierNames = this.getHeaderNames()
    const isUsual =
      typeof headers === 'object' &&
      !Array.isArray(headers) &&
      headersAfterReason === undefined &&
      statusCode !== NOT_MODIFIED &&
      !isPermanent(statusCode) &&
      !earlierNames.some(isAboutCaching)
    if (!isUsual) return withoutShortcut.call(this, statusCode, headers, headersAfterReason)

    const list = ['cache-control', 'private']
    for (const name in headers) {
      if (!Object.prototype.hasOwnProperty.call(headers, name)) continue
      if (isAboutCaching(name)) return withoutShortcut.call(this, statusCode, headers)
      list.push(name, headers[name] as string)
    }

    try {
      return nodeWriteHead.call(this, statusCode, list)
    } catch (error) {
      removeHeadersExcept(this, earlierNames)
      throw error
    }
  }
}

/** By the name of the header that carries the credentials. */
const privateWriteHeads: Record<string, WriteHead> = Object.setPrototypeOf({}, null)

/** Makes a reply private as it leaves. `credentialsHeader` is in lower case. */
export function keepPrivate ({ request, reply }: Exchange, credentialsHeader: string): void {
  const writeHead = privateWriteHeads[credentialsHeader] ??= privateWriteHead(credentialsHeader)
  if (reply?.raw.writeHead === nodeWriteHead) {
    reply.raw.writeHead = writeHead
  } else if (reply?.raw.writeHead !== writeHead) {
    keepPrivateByListener(request, reply, credentialsHeader)
  }
}

/** A socket may call `authenticate` for each message, and its reply needs one listener. */
const listenersByReply = new WeakMap<FastifyReply, Set<string>>()

/** If these closures were in `keepPrivate`, V8 would allocate their scope for every reply. */
function keepPrivateByListener (
  request: FastifyRequest,
  reply: FastifyReply | undefined,
  credentialsHeader: string
): void {
  if (reply === undefined) {
    withReply(request, (linked) => keepPrivate({ request, reply: linked }, credentialsHeader))
    return
  }

  const headers = listenersByReply.get(reply) ?? new Set()
  if (headers.has(credentialsHeader)) return
  listenersByReply.set(reply, headers.add(credentialsHeader))

  beforeHead(reply, (response, statusCode) => {
    makePrivate(response, statusCode, credentialsHeader)
  })
}

/** A stream or a socket may call `authenticate` any number of times, and needs one listener. */
const refusedByAuthenticate = new WeakSet<object>()

/**
 * Keeps a refusal out of every cache, which would serve it to the right login too. That includes a
 * redirect that the app makes of it. If the reply is a success after all, as when another strategy
 * admits the request, it is private.
 */
export function keepUnstored ({ request, reply }: Exchange, credentialsHeader: string): void {
  if (reply === undefined) return keepErrorUnstored(request)

  beforeHead(reply, (response, statusCode) => {
    const isSuccess = statusCode < 300 || statusCode === NOT_MODIFIED
    if (isSuccess) {
      makePrivate(response, statusCode, credentialsHeader)
    } else {
      makeNoStore(response)
    }
  })
}

/** After `authenticate`, only an error is a refusal: the app may well serve its public page. */
function keepErrorUnstored (request: FastifyRequest): void {
  if (refusedByAuthenticate.has(request.raw)) return
  refusedByAuthenticate.add(request.raw)

  withReply(request, (reply) => {
    beforeHead(reply, (response, statusCode) => {
      if (statusCode >= 400) makeNoStore(response)
    })
  })
}
