import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Reason } from './errors'
import type { Account, BasicAuthUser, Credentials } from './user'

/** A reason to refuse, or undefined to go on. */
export type Verdict = Reason | undefined

/** Calls `listener` when whoever waits has left, at once if that has happened. Returns the way to stop listening. */
export type OnLeave = (listener: () => void) => () => void

/** A client's address, in one spelling. */
export interface Address {
  text: string
  family: 'ipv4' | 'ipv6'
  /** What one client is taken to own: an IPv4 address, or an IPv6 /64. */
  network: string
}

/** One request on its way through one guard, and what is known of it so far. */
export class Attempt {
  /** The header's keyed digest, where the cache can find a login by it. */
  headerDigest: string | undefined
  /** What the client sent. The shortcut for a known header decodes nothing, and leaves this undefined. */
  credentials: Credentials | undefined
  /** Undefined until it is asked for, and null where the client has none. */
  address: Address | null | undefined
  /** Set once the password is verified. */
  account: Account | undefined
  /** What `request.user` gets: this request's own copy, without secrets. */
  user: BasicAuthUser | undefined
  /** Why the request needs no login. */
  exempt: 'optional' | 'bypass' | undefined
  /** Milliseconds until a lock ends. */
  lockedFor = 0
  /** Set where the client can tell that the password is wrong, even if its login ends with no verdict. */
  isDisproved = false

  /** `header` carries the credentials. There is no `reply` under `authenticate`, which sends nothing. */
  constructor (readonly request: FastifyRequest, readonly header: unknown, readonly reply?: FastifyReply) {}
}
