// The client's address. Lockout, address rules and pacing all rest on it.
import { isIP, SocketAddress } from 'node:net'
import type { Address, Attempt } from '../core/attempt'
import { BoundedMap } from '../core/objects'
import { detach } from '../core/text'

const MAX_TEXT_LENGTH = 64

/** Parsing costs microseconds, so recent answers are kept. They depend on the text alone. */
const recent = new BoundedMap<string, Address>(4096)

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
export function parseClientAddress (given: string): Address | undefined {
  const [, bracketed] = /^\[([^\]]+)\](?::\d{1,5})?$/.exec(given) ?? []
  return parseAddress(bracketed ?? given) ?? parseAddress(given.replace(/:\d{1,5}$/, ''))
}

function lookUp (ip: string | undefined): Address | undefined {
  if (typeof ip !== 'string') return undefined
  const known = recent.get(ip)
  if (known !== undefined) return known
  const address = parseClientAddress(ip)
  if (address !== undefined) recent.set(detach(ip), address)
  return address
}

/** Null on a unix socket, and where a proxy has forwarded something that is no address. */
export function addressOf (attempt: Attempt): Address | null {
  if (attempt.address === undefined) attempt.address = lookUp(attempt.request.ip) ?? null
  return attempt.address
}

/** Who the client is, as far as counting and taking turns go. */
export function clientOf (attempt: Attempt): string {
  return addressOf(attempt)?.network ?? 'unknown'
}
