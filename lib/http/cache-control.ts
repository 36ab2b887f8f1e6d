// Keeps a guarded reply from reaching anyone else through a cache. nginx's `proxy_cache` stores replies even where the
// request had an Authorization header, and a browser reuses them whoever asks next.
import { ServerResponse } from 'node:http'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Attempt } from '../core/attempt'
import { remembered } from '../core/objects'
import { beforeHead, withHeadListener, withReply, type WriteHead } from './response'

type Exchange = Pick<Attempt, 'request' | 'reply'>

/** For `Vary`, where `extract` may read the credentials from any part of the request. */
export const ANY_HEADER = '*'

/** These speak to shared caches alone, and win over `Cache-Control` there: RFC 9213's, nginx's and those of CDNs. */
const FOR_SHARED_CACHES = /-cache-control$|^(?:x-accel-expires|surrogate-control|edge-control)$/i

/** With one of these headers or statuses, a browser may use a reply again (RFC 9111 sections 4.2 and 4.3). */
const ALLOWS_REUSE = /^(?:cache-control|expires|last-modified|etag)$/i
const isPermanent = (status: number): boolean => status === 300 || status === 301 || status === 308 || status === 410

// A directive's value may be a quoted list (RFC 9111 section 5.2).
const LIST_MEMBER = /(?:[^,"]|"[^"]*"?)+/g

// `private="set-cookie"` lets a shared cache store all the rest.
const ALLOWS_SHARING = /^(?:public$|(?:s-maxage|private)\s*=)/i

const roleOf = remembered(256, (name) => {
  if (FOR_SHARED_CACHES.test(name)) return 'for-shared-caches'
  return ALLOWS_REUSE.test(name) ? 'allows-reuse' : 'other'
})

function membersOf (list: string): string[] {
  return (list.match(LIST_MEMBER) ?? []).map((member) => member.trim()).filter((member) => member !== '')
}

function has (members: string[], wanted: string): boolean {
  return members.some((member) => member.toLowerCase() === wanted)
}

const privateFormOf = remembered(256, (cacheControl) => {
  const directives = membersOf(cacheControl).filter((directive) => !ALLOWS_SHARING.test(directive))
  const isUnstored = has(directives, 'no-store')
  if (!isUnstored && !has(directives, 'private')) directives.unshift('private')
  return { value: directives.join(', '), isUnstored }
})

function addToVary (response: ServerResponse, name: string): void {
  const names = name === ANY_HEADER ? [] : membersOf(String(response.getHeader('vary') ?? ''))
  if (!has(names, name) && !has(names, ANY_HEADER)) response.setHeader('vary', [...names, name].join(', '))
}

function removeSharedCacheHeaders (response: ServerResponse, names: string[]): void {
  for (const name of names) if (roleOf(name) === 'for-shared-caches') response.removeHeader(name)
}

function setCacheControl (response: ServerResponse, names: string[], value: string): void {
  removeSharedCacheHeaders(response, names)
  response.setHeader('cache-control', value)
}

/**
 * The headers of a 304 replace those of the stored reply (RFC 9111 section 3.2), which is private already. So a 304
 * gains none: a new `Cache-Control` or `Vary` would erase what the app has said there.
 */
function amendNotModified (response: ServerResponse, credentialsHeader: string): void {
  const cacheControl = response.getHeader('cache-control')
  removeSharedCacheHeaders(response, response.getHeaderNames())
  if (cacheControl !== undefined) response.setHeader('cache-control', privateFormOf(String(cacheControl)).value)
  if (response.hasHeader('vary')) addToVary(response, credentialsHeader)
}

function makePrivate (response: ServerResponse, statusCode: number, credentialsHeader: string): void {
  if (statusCode === 304) return amendNotModified(response, credentialsHeader)
  const names = response.getHeaderNames()
  const { value, isUnstored } = privateFormOf(String(response.getHeader('cache-control') ?? ''))
  setCacheControl(response, names, value)
  const mayBeReused = isPermanent(statusCode) || names.some((name) => roleOf(name) === 'allows-reuse')
  if (mayBeReused && !isUnstored) addToVary(response, credentialsHeader)
}

function isAboutCaching (name: string): boolean {
  // Nearly every reply has these two, and many have no other.
  return name !== 'content-type' && name !== 'content-length' && roleOf(name) !== 'other'
}

const nodeWriteHead = ServerResponse.prototype.writeHead as WriteHead

/**
 * A `writeHead` with a shortcut for the usual reply, which says nothing about caching. Node reads a flat list of
 * headers fastest. Wrappers such as `on-headers` may not understand one, so this stands in for Node's own method only.
 */
function privateWriteHead (credentialsHeader: string): WriteHead {
  const inFull = withHeadListener(nodeWriteHead, (response, status) => makePrivate(response, status, credentialsHeader))

  return function (statusCode, headers, headersAfterReason) {
    const isUsual = typeof headers === 'object' && !Array.isArray(headers) && statusCode !== 304 &&
      headersAfterReason === undefined && !isPermanent(statusCode) && !this.getHeaderNames().some(isAboutCaching)
    if (!isUsual) return inFull.call(this, statusCode, headers, headersAfterReason)

    const list = ['cache-control', 'private']
    for (const name in headers) {
      if (!Object.prototype.hasOwnProperty.call(headers, name)) continue
      if (isAboutCaching(name)) return inFull.call(this, statusCode, headers)
      list.push(name, headers[name] as string)
    }
    return nodeWriteHead.call(this, statusCode, list)
  }
}

const privateWriteHeads: Record<string, WriteHead> = Object.setPrototypeOf({}, null)

/** Makes a reply private as it leaves. `credentialsHeader` is in lower case. */
export function keepPrivate ({ request, reply }: Exchange, credentialsHeader: string): void {
  const writeHead = privateWriteHeads[credentialsHeader] ??= privateWriteHead(credentialsHeader)
  if (reply?.raw.writeHead === nodeWriteHead) reply.raw.writeHead = writeHead
  else if (reply?.raw.writeHead !== writeHead) keepPrivateInFull(request, reply, credentialsHeader)
}

/** Apart from `keepPrivate`, which would otherwise allocate these closures' scope for every reply. */
function keepPrivateInFull (request: FastifyRequest, reply: FastifyReply | undefined, credentialsHeader: string): void {
  if (reply === undefined) withReply(request, (reply) => keepPrivate({ request, reply }, credentialsHeader))
  else beforeHead(reply, (response, statusCode) => makePrivate(response, statusCode, credentialsHeader))
}

/** A stream or a socket may call `authenticate` any number of times. */
const refusedByAuthenticate = new WeakSet<object>()

/**
 * Keeps a refusal out of every cache, which would serve it to the right login too. That includes a redirect that the
 * app makes of it. If the reply is a success after all, as when another strategy admits the request, it is private.
 * After `authenticate`, only an error is a refusal: the app may well serve its public page.
 */
export function keepUnstored ({ request, reply }: Exchange, credentialsHeader: string): void {
  function listener (response: ServerResponse, statusCode: number): void {
    if (reply === undefined && statusCode < 400) return
    if (statusCode < 300 || statusCode === 304) makePrivate(response, statusCode, credentialsHeader)
    else setCacheControl(response, response.getHeaderNames(), 'no-store')
  }
  if (reply !== undefined) return beforeHead(reply, listener)
  if (!refusedByAuthenticate.has(request.raw)) withReply(request, (linked) => beforeHead(linked, listener))
  refusedByAuthenticate.add(request.raw)
}
