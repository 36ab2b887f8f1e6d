import type { FastifyRequest } from 'fastify'

// Traefik forwards a secure WebSocket as "wss", and schemes are case-insensitive (RFC 3986 section 3.1).
const SECURE_SCHEME = /^(?:https|wss)$/i

/**
 * Whether the client's connection is encrypted. `request.protocol` is the last `X-Forwarded-Proto` of a trusted proxy,
 * as that proxy wrote it, or else the socket's own scheme. It is undefined once the socket is gone.
 */
export function isHttps ({ protocol }: FastifyRequest): boolean {
  return protocol === 'https' || SECURE_SCHEME.test(protocol)
}
