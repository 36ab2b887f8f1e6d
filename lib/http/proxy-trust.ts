// Warns where `request.ip` is not the client's address. It refuses no one.
import type { FastifyRequest } from 'fastify'
import type { Attempt } from '../core/attempt'
import type { Warnings } from '../core/warnings'
import { addressOf } from './client'

const FORGED = '198.51.100.1'

const AS_ONE = 'so lockout, address rules and pacing take all of its clients for one.'
const NAME_PROXIES = 'Set trustProxy to the addresses of your proxies.'

const TRUSTS_ANYONE =
  'trustProxy trusts every hop, so any client can name its own address, ' +
  `and get past address rules and lockout. ${NAME_PROXIES}`

const TRUSTS_NO_ONE =
  `A request came through a proxy, but trustProxy is off, ${AS_ONE} ${NAME_PROXIES}`

const NOT_TRUSTED =
  `A request came through a proxy that trustProxy does not trust, ${AS_ONE} ${NAME_PROXIES} ` +
  'A number of hops, such as trustProxy: 1, trusts none.'

const OTHER_HEADER =
  'A request came through a proxy that sends Forwarded or X-Real-IP, ' +
  `which Fastify does not read, ${AS_ONE} Have the proxy send X-Forwarded-For. ${NAME_PROXIES}`

const NO_ADDRESS =
  `A request came over a connection with no address, such as a unix socket, ${AS_ONE} ` +
  'Have the proxy send X-Forwarded-For, and set trustProxy: (address, hop) => hop === 0.'

/**
 * Fastify does not show its `trustProxy` option. So this asks `request.ip` what it would make of a
 * forged header from a stranger. The addresses are reserved for examples (RFC 5737).
 */
function trustsAnyone (request: FastifyRequest): boolean {
  const raw = {
    headers: { 'x-forwarded-for': `${FORGED}, 192.0.2.1` },
    socket: { remoteAddress: '203.0.113.1' }
  }
  try {
    const probe: FastifyRequest = Object.create(request, { raw: { value: raw } })
    return probe.ip === FORGED
  } catch {
    return false
  }
}

function problemOf (attempt: Attempt): string | undefined {
  const { request } = attempt
  const { headers, socket } = request
  const address = addressOf(attempt)
  if (address === null && request.ip === undefined && !socket.destroyed) return NO_ADDRESS

  const forwardedFor = headers['x-forwarded-for']
  if (forwardedFor === undefined) {
    const otherHeader = headers.forwarded ?? headers['x-real-ip']
    return otherHeader === undefined ? undefined : OTHER_HEADER
  }

  // An address other than the socket's shows that the proxy is trusted. That saves reading `ips`,
  // which parses the header again.
  if (address === null) return undefined
  if (address.family === 'ipv4' && !socket.remoteAddress?.endsWith(address.text)) return undefined

  const { ips } = request
  if (ips === undefined) return TRUSTS_NO_ONE
  return ips.length > 1 || forwardedFor === '' ? undefined : NOT_TRUSTED
}

export class ProxyTrust {
  #hasProbed = false

  constructor (private readonly warnings: Warnings) {}

  /** Looks at a request whose address matters. */
  watch (attempt: Attempt): void {
    if (!this.#hasProbed && trustsAnyone(attempt.request)) {
      this.warnings.once('CLIENT_ADDRESS', TRUSTS_ANYONE)
    }
    this.#hasProbed = true

    const problem = problemOf(attempt)
    if (problem !== undefined) this.warnings.once('CLIENT_ADDRESS', problem)
  }
}
