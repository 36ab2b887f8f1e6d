// What is known of a request's client: its address, whether its connection is encrypted, and when it leaves.
import type { EventEmitter } from 'node:events'
import type { Http2ServerRequest } from 'node:http2'
import { isIP, SocketAddress } from 'node:net'
import type { FastifyRequest } from 'fastify'
import type { Address, Attempt, OnLeave } from '../core/attempt'
import { remembered } from '../core/objects'

const MAX_TEXT_LENGTH = 64

function firstHalfOf (ipv6: string): string {
  const [head = [], tail = []] = ipv6.split('::').map((side) => side === '' ? [] : side.split(':'))
  const zeros = Array<string>(8 - head.length - tail.length).fill('0')
  return [...head, ...zeros, ...tail].slice(0, 4).join(':')
}

export function parseAddress (given: string): Address | undefined {
  const version = given.length > MAX_TEXT_LENGTH ? 0 : isIP(given)
  if (version === 0) return undefined
  const withoutZone = given.replace(/%.*/, '')
  const { address } = new SocketAddress({ address: withoutZone, family: version === 4 ? 'ipv4' : 'ipv6' })
  // A dual-stack socket shows an IPv4 client as ::ffff:a.b.c.d.
  const text = address.replace(/^::ffff:(?=\d+\.)/, '')
  if (!text.includes(':')) return { text, family: 'ipv4', network: text }
  return { text, family: 'ipv6', network: `${firstHalfOf(text)}::/64` }
}

/** Reads an address as proxies write it: perhaps with the client's port, and IPv6 perhaps in brackets. */
export const parseClientAddress = remembered(4096, (given): Address | undefined => {
  const [, bracketed] = /^\[([^\]]+)\](?::\d{1,5})?$/.exec(given) ?? []
  return parseAddress(bracketed ?? given) ?? parseAddress(given.replace(/:\d{1,5}$/, ''))
})

/** Null on a unix socket, and where a proxy has forwarded something that is no address. */
export function addressOf (attempt: Attempt): Address | null {
  if (attempt.address === undefined) attempt.address = parseClientAddress(attempt.request.ip ?? '') ?? null
  return attempt.address
}

/** Who the client is, as far as counting and taking turns go. */
export function clientOf (attempt: Attempt): string {
  return addressOf(attempt)?.network ?? 'unknown'
}

// Traefik forwards a secure WebSocket as "wss", and schemes are case-insensitive (RFC 3986 section 3.1).
const SECURE_SCHEME = /^(?:https|wss)$/i

/**
 * Whether the client's connection is encrypted. `request.protocol` is the last `X-Forwarded-Proto` of a trusted proxy,
 * as that proxy wrote it, or else the socket's own scheme. It is undefined once the socket is gone.
 */
export function isHttps ({ protocol }: FastifyRequest): boolean {
  return protocol === 'https' || SECURE_SCHEME.test(protocol)
}

/** Under HTTP/2 a request has a stream of its own, and the connection is not ours to close. */
export function streamOf ({ raw }: FastifyRequest): Http2ServerRequest['stream'] | undefined {
  return raw.httpVersionMajor === 2 ? (raw as unknown as Http2ServerRequest).stream : undefined
}

// One listener per connection, however many pipelined requests wait on it.
const waiting = new WeakMap<EventEmitter, Set<() => void>>()

function listenersOf (connection: EventEmitter): Set<() => void> {
  const known = waiting.get(connection)
  if (known !== undefined) return known
  const listeners = new Set<() => void>()
  waiting.set(connection, listeners)
  connection.once('close', () => {
    for (const listener of listeners) listener()
  })
  return listeners
}

/**
 * Tells when a request's client leaves. This watches the connection, because `request.signal` and the request's own
 * `close` also fire once a body has been read.
 */
export function onLeaveOf (request: FastifyRequest): OnLeave {
  return (listener) => {
    const connection = streamOf(request) ?? request.raw.socket
    if (connection?.destroyed) listener()
    if (typeof connection?.once !== 'function' || connection.destroyed) return () => {}
    const listeners = listenersOf(connection).add(listener)
    return () => listeners.delete(listener)
  }
}
