import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Reason } from './errors'
import type { Account, BasicAuthUser, Credentials } from './user'

/** How a login ends. With `'verified'`, the attempt has an account. */
export type LoginResult = 'verified' | Reason

/** How all of a guard's checks end. */
export type Outcome = 'admitted' | Reason

/**
 * Calls `listener` when the client hangs up, or at once if it has done so already.
 * Returns a function that stops listening.
 */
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
  /** What the client sent. A repeat login decodes nothing, and leaves this undefined. */
  credentials: Credentials | undefined
  /** Undefined until it is asked for, and null where the client has none. */
  address: Address | null | undefined
  /** Set once the password or the cookie is verified. */
  account: Account | undefined
  /** True where the cookie has found the account. The header's password is then unverified. */
  isByCookie = false
  /** What `request.user` gets: this request's own copy, without secrets. */
  user: BasicAuthUser | undefined
  /** Why the request needs no login. */
  exempt: 'optional' | 'bypass' | undefined
  /** Milliseconds until a lock ends. */
  lockedFor = 0
  /** Set once a delay has shown the client that its password is wrong, however the login ends. */
  isDisproved = false

  /** `header` carries the credentials. There is no `reply` under `authenticate`. */
  constructor (
    readonly request: FastifyRequest,
    readonly header: unknown,
    readonly reply?: FastifyReply
  ) {}
}
