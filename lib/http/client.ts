// What is known of a request's client: its IP address, whether its connection is encrypted, and
// when it disconnects.
import type { EventEmitter } from 'node:events'
import type { Http2ServerRequest } from 'node:http2'
import { isIP, SocketAddress } from 'node:net'
import type { FastifyRequest } from 'fastify'
import type { Address, Attempt, OnLeave } from '../core/attempt'
import { remembered } from '../core/objects'

const MAX_TEXT_LENGTH = 64

const BRACKETED = /^\[([^\]]+)\](?::\d{1,5})?$/
const PORT = /:\d{1,5}$/

/** A dual-stack socket shows an IPv4 client as `::ffff:a.b.c.d`. */
const IPV4_MAPPED_PREFIX = /^::ffff:(?=\d+\.)/

function groupsOf (text: string): string[] {
  return text === '' ? [] : text.split(':')
}

/** The /64 network of an IPv6 address. One client can usually pick any address in it. */
function networkOf (ipv6: string): string {
  const [head = [], tail = []] = ipv6.split('::').map(groupsOf)
  const zeros = Array<string>(8 - head.length - tail.length).fill('0')
  const prefix = [...head, ...zeros, ...tail].slice(0, 4)
  return `${prefix.join(':')}::/64`
}

export function parseAddress (given: string): Address | undefined {
  if (given.length > MAX_TEXT_LENGTH) return undefined
  const version = isIP(given)
  if (version === 0) return undefined

  const withoutZone = given.replace(/%.*/, '')
  const canonical = new SocketAddress({
    address: withoutZone,
    family: version === 4 ? 'ipv4' : 'ipv6'
  })
  const text = canonical.address.replace(IPV4_MAPPED_PREFIX, '')
  if (text.includes(':')) return { text, family: 'ipv6', network: networkOf(text) }
  return { text, family: 'ipv4', network: text }
}

/** Reads an address as proxies write it: perhaps with a port, and IPv6 perhaps in brackets. */
export const parseClientAddress = remembered(4096, (given): Address | undefined => {
  const bracketed = BRACKETED.exec(given)?.[1]
  return parseAddress(bracketed ?? given) ?? parseAddress(given.replace(PORT, ''))
})

/** Null on a unix socket, and where a proxy has forwarded something that is no address. */
export function addressOf (attempt: Attempt): Address | null {
  if (attempt.address === undefined) {
    attempt.address = parseClientAddress(attempt.request.ip ?? '') ?? null
  }
  return attempt.address
}

/** The key of all clients without an IP address, as on a unix socket. */
export const UNKNOWN_CLIENT = 'unknown'

/** The key by which lockout and the hash queue tell clients apart. */
export function clientOf (attempt: Attempt): string {
  return addressOf(attempt)?.network ?? UNKNOWN_CLIENT
}

// Traefik forwards a secure WebSocket as "wss". Schemes ignore case (RFC 3986 section 3.1).
const SECURE_SCHEME = /^(?:https|wss)$/i

/**
 * Whether the client's connection is encrypted. `request.protocol` is the last `X-Forwarded-Proto`
 * of a trusted proxy, as that proxy wrote it, or else the socket's own scheme. It is undefined once
 * the socket is gone.
 */
export function isHttps ({ protocol }: FastifyRequest): boolean {
  return protocol === 'https' || SECURE_SCHEME.test(protocol)
}

/** Under HTTP/2 a request has a stream of its own, and shares the connection with others. */
export function streamOf ({ raw }: FastifyRequest): Http2ServerRequest['stream'] | undefined {
  if (raw.httpVersionMajor !== 2) return undefined
  return (raw as unknown as Http2ServerRequest).stream
}

// A connection gets one `close` listener, however many pipelined requests wait on it.
const leaveListeners = new WeakMap<EventEmitter, Set<() => void>>()

function listenersOf (connection: EventEmitter): Set<() => void> {
  const known = leaveListeners.get(connection)
  if (known !== undefined) return known

  const listeners = new Set<() => void>()
  leaveListeners.set(connection, listeners)
  connection.once('close', () => {
    for (const listener of listeners) listener()
  })
  return listeners
}

function nothingToRemove (): void {}

/**
 * Tells when a request's client disconnects. This watches the connection, because `request.signal`
 * and the request's own `close` also fire once a body has been read.
 */
export function onLeaveOf (request: FastifyRequest): OnLeave {
  return (listener) => {
    const connection = streamOf(request) ?? request.raw.socket
    if (connection?.destroyed) {
      listener()
      return nothingToRemove
    }
    // A request that a test or an adapter has made may have no real socket.
    if (typeof connection?.once !== 'function') return nothingToRemove

    const listeners = listenersOf(connection)
    listeners.add(listener)
    return () => listeners.delete(listener)
  }
}
