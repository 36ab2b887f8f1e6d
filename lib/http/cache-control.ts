// Keeps a guarded reply from reaching anyone else through a cache. nginx's `proxy_cache` stores replies even where the
// request had an Authorization header, and a browser reuses them whoever asks next.
import { ServerResponse } from 'node:http'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { beforeHead, withHeadListener, withReply, type WriteHead } from './response'

/** For `Vary`, where `extract` may read the credentials from any part of the request. */
const ANY_HEADER = '*'

/** These speak to shared caches alone, and win over `Cache-Control` there: RFC 9213's, nginx's and those of CDNs. */
const FOR_SHARED_CACHES = /-cache-control$|^(?:x-accel-expires|surrogate-control|edge-control)$/i

/** With one of these headers or statuses, a browser may use a reply again (RFC 9111 sections 4.2 and 4.3). */
const ALLOWS_REUSE = /^(?:cache-control|expires|last-modified|etag)$/i
const isPermanent = (status: number): boolean => status === 300 || status === 301 || status === 308 || status === 410

// A directive's value may be a quoted list (RFC 9111 section 5.2).
const LIST_MEMBER = /(?:[^,"]|"[^"]*"?)+/g

// `private="set-cookie"` lets a shared cache store all the rest.
const ALLOWS_SHARING = /^(?:public$|(?:s-maxage|private)\s*=)/i

/** An app sends the same few names and values again and again, and a look-up is much cheaper than a match. */
function remembered<T> (compute: (text: string) => T): (text: string) => T {
  const results = new Map<string, T>()
  return (text) => {
    let result = results.get(text)
    if (result !== undefined) return result
    if (results.size === 256) results.clear()
    results.set(text, result = compute(text))
    return result
  }
}

const roleOf = remembered((name) => {
  if (FOR_SHARED_CACHES.test(name)) return 'for-shared-caches'
  return ALLOWS_REUSE.test(name) ? 'allows-reuse' : 'other'
})

function membersOf (list: string): string[] {
  return (list.match(LIST_MEMBER) ?? []).map((member) => member.trim()).filter((member) => member !== '')
}

function has (members: string[], wanted: string): boolean {
  return members.some((member) => member.toLowerCase() === wanted)
}

const privateFormOf = remembered((cacheControl) => {
  const directives = membersOf(cacheControl).filter((directive) => !ALLOWS_SHARING.test(directive))
  const isUnstored = has(directives, 'no-store')
  if (!isUnstored && !has(directives, 'private')) directives.unshift('private')
  return { value: directives.join(', '), isUnstored }
})

function addToVary (response: ServerResponse, name: string): void {
  const present = response.getHeader('vary')
  if (present === undefined || name === ANY_HEADER) {
    response.setHeader('vary', name)
    return
  }
  const names = membersOf(String(present))
  if (!has(names, name) && !has(names, ANY_HEADER)) response.setHeader('vary', [...names, name].join(', '))
}

function setCacheControl (response: ServerResponse, names: string[], value: string): void {
  for (const name of names) if (roleOf(name) === 'for-shared-caches') response.removeHeader(name)
  response.setHeader('cache-control', value)
}

function makePrivate (response: ServerResponse, statusCode: number, credentialsHeader: string): void {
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
    const isUsual = typeof headers === 'object' && !Array.isArray(headers) &&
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

/** Makes a reply private as it leaves. `credentialsHeader` is in lower case, and undefined under `extract`. */
export function keepPrivate (reply: FastifyReply, credentialsHeader = ANY_HEADER): void {
  const { raw } = reply
  const writeHead = privateWriteHeads[credentialsHeader] ??= privateWriteHead(credentialsHeader)
  if (raw.writeHead === nodeWriteHead) raw.writeHead = writeHead
  else if (raw.writeHead !== writeHead) keepPrivateInFull(reply, credentialsHeader)
}

/** Apart from `keepPrivate`, which would otherwise allocate this closure's scope for every reply. */
function keepPrivateInFull (reply: FastifyReply, credentialsHeader: string): void {
  beforeHead(reply, (response, statusCode) => makePrivate(response, statusCode, credentialsHeader))
}

/** For `authenticate`, which gets no reply. */
export function keepReplyPrivate (request: FastifyRequest, credentialsHeader?: string): void {
  withReply(request, (reply) => keepPrivate(reply, credentialsHeader))
}

/**
 * Keeps a refusal out of every cache, which would serve it to the right login too. That includes a redirect that the
 * app makes of it. If the reply is a success after all, as when another strategy admits the request, it is private.
 */
export function keepUnstored (reply: FastifyReply, credentialsHeader = ANY_HEADER): void {
  beforeHead(reply, (response, statusCode) => {
    if (statusCode < 300 || statusCode === 304) makePrivate(response, statusCode, credentialsHeader)
    else setCacheControl(response, response.getHeaderNames(), 'no-store')
  })
}
