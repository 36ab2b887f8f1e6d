// The functions that an app can give as options.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type { Reason } from '../core/errors'
import type { Awaitable } from '../core/objects'
import type { BasicAuthUser, Credentials, UserId } from '../core/user'
import type { ScheduleOption } from './schedule'

/** Fields of `request.user`. The second form lets an object literal carry fields of your own. */
type WithExtras<Known> = Known | (Known & Record<string, unknown>)

/** What a source may say about a user. */
export interface UserFields {
  /** The stored spelling of the name. The name that was looked up by default. */
  username?: string | null | undefined
  /** Becomes `request.user.id`. */
  id?: UserId | null | undefined
  /** What the `roles` rule looks at. */
  roles?: readonly string[] | null | undefined
  /** What the `claims` rule looks at. */
  claims?: object | null | undefined
  /**
   * Where it is given, only a yes admits: `true`, `1`, or a driver's form of them such as `1n` and
   * `'t'`.
   */
  enabled?: boolean | number | bigint | string | Uint8Array | null | undefined
  /** When this user may enter. */
  schedule?: ScheduleOption | null | undefined
}

/** A row from `findUser`. One with no password and no hash admits no one. */
export interface FoundUser extends UserFields {
  /** A hash if it has a hash's prefix, else a plain password. */
  password?: string | null | undefined
  /** A hash in a supported format. */
  passwordHash?: string | null | undefined
  /** The same, under the usual name of its column. */
  password_hash?: string | null | undefined
}

/**
 * Looks a user up, and leaves the password to the plugin. `signal` aborts on `timeout` and when the
 * client leaves.
 */
export type FindUser = (
  this: FastifyInstance,
  username: string,
  request: FastifyRequest,
  signal: AbortSignal
) => Awaitable<WithExtras<FoundUser> | null | undefined>

/**
 * Checks the password itself. `true` or a user admits; `false`, `null`, `undefined` or an `Error`
 * refuses.
 */
export type Validate = (
  this: FastifyInstance,
  username: string,
  password: string,
  request: FastifyRequest,
  signal: AbortSignal
) => Awaitable<boolean | WithExtras<UserFields> | Error | null | undefined>

/**
 * Stores a new hash. Update the row only where it still has `previous`, or a password changed
 * meanwhile is undone.
 */
export type SaveHash = (
  this: FastifyInstance,
  user: BasicAuthUser,
  passwordHash: string,
  previous: string
) => unknown

/** Reads credentials from somewhere other than the header. */
export type Extract = (
  this: FastifyInstance,
  request: FastifyRequest
) => Awaitable<Credentials | null | undefined>

/** Only `true` admits. */
export type Authorize = (
  this: FastifyInstance,
  user: BasicAuthUser,
  request: FastifyRequest
) => Awaitable<boolean>

/** Returns fields, roles or claims to add to the user. */
export type Enrich = (
  this: FastifyInstance,
  user: BasicAuthUser,
  request: FastifyRequest
) => Awaitable<WithExtras<Partial<BasicAuthUser>> | null | undefined | void>

/** A synchronous function of the request. */
export type OfRequest<T> = (request: FastifyRequest) => T

/** One decision, as `onFailure`, `onChallenge` and `onForbidden` see it. */
export interface BasicAuthEvent {
  /**
   * Why the request was refused. It tells unknown names from known ones, so keep it out of replies.
   */
  reason: Reason
  /** The stored name once it is verified, else the name as sent. */
  username: string | undefined
  realm: string
  ip: string
  /** Set when the password was right. */
  user?: BasicAuthUser
}

/** An admission, as `onSuccess` sees it. */
export interface BasicAuthSuccessEvent extends Omit<BasicAuthEvent, 'reason'> {
  reason: undefined
  user: BasicAuthUser
}

/** May set headers, or return an `Error` to refuse with. Any other result is ignored. */
export type Listener<Event> = (
  this: FastifyInstance,
  event: Event,
  request: FastifyRequest,
  reply: FastifyReply
) => unknown
