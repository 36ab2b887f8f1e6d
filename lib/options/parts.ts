// The options that are objects of their own. Each has a schema, and an interface that is derived
// from it.
import type { Static } from '@sinclair/typebox'
import { type Reason, REASONS } from '../core/errors'
import { ALGORITHMS } from '../passwords/hashing'
import { MAX_THREADS } from '../passwords/workers'
import {
  callback, count, flag, list, MAX_TIME, named, oneOf, Optional, strict, Text, texts, token, Union
} from './builders'
import type { OfRequest, SaveHash } from './callbacks'
import type { LockoutStore } from './lockout-store'
import { ScheduleSchema } from './schedule'
import * as Type from './typebox'

const AnyRecord = Type.Unsafe<Record<string, unknown>>(Type.Record(Type.String(), Type.Unknown()))

const userProperties = {
  /** A hash if it has a hash's prefix, else a plain password. `{PLAIN}` before it forces plain. */
  password: Optional(Text),
  /** A hash in a supported format. Unlike `password`, it is never taken for plain text. */
  passwordHash: Optional(Text),
  /** Becomes `request.user.id`. */
  id: Optional(Union([Text, Type.Number()])),
  /** What the `roles` rule looks at. */
  roles: Optional(list(Text, 0)),
  /** What the `claims` rule looks at. */
  claims: Optional(AnyRecord),
  /** `false`, `0` or `null` refuses the user. */
  enabled: Optional(Union([Type.Boolean(), Type.Literal(0), Type.Literal(1), Type.Null()])),
  /** When this user may enter. It holds as well as the scope's schedule. */
  schedule: Optional(ScheduleSchema)
}

export const UserOptionsSchema = strict(userProperties)

/** A user in `users: { name: user }`. */
export interface UserOptions extends Static<typeof UserOptionsSchema> {}

export const UserSchema = strict({
  /** The name to log in with. */
  username: Type.String(),
  ...userProperties
})

/** A user in `users: [user]`. */
export interface User extends Static<typeof UserSchema> {}

export const HtpasswdSchema = strict({
  /** The password file. */
  path: Text,
  /** An Apache group file, whose groups become roles. */
  groups: Optional(Text),
  /** Pick up changes within 2 s. True by default. */
  watch: Optional(flag(true))
})

/** The `htpasswd` option as an object. */
export interface HtpasswdOptions extends Static<typeof HtpasswdSchema> {}

export const RehashSchema = strict({
  /** Stores the user's new hash. */
  save: callback<SaveHash>(),
  /** The algorithm to move to. `'bcrypt'` by default. */
  algorithm: Optional(oneOf(ALGORITHMS)),
  /** The cost to move to, as in `hashPassword`. */
  cost: Optional(Type.Number())
})

/** The `rehash` option. */
export interface RehashOptions extends Static<typeof RehashSchema> {}

export const CacheSchema = strict({
  /**
   * How many right passwords are kept, and how many wrong ones. The oldest goes first. 10,000 by
   * default.
   */
  max: Optional(count(10_000, 10_000_000)),
  /** How long a login is kept after its verification, in milliseconds. Five minutes by default. */
  ttl: Optional(count(300_000, MAX_TIME)),
  /** Remember `validate`'s successes too. A function adds its result to the key. */
  validate: Optional(Union(
    [Type.Boolean(), callback<OfRequest<string | number>>()],
    { default: false }
  )),
  /**
   * False turns off the pacing of guesses, so that a cached password can be guessed as fast as a
   * plain one.
   */
  pace: Optional(flag(true))
})

/** The `cache` option as an object. */
export interface CacheOptions extends Static<typeof CacheSchema> {}

export const PoolSchema = strict({
  /**
   * One less than the number of cores by default, from 1 to 4. Each may need as much memory as one
   * hash asks for.
   */
  threads: Optional(Type.Integer({ minimum: 1, maximum: MAX_THREADS })),
  /** How many hashes a login waits for. Past that, it gets 503. 256 by default. */
  maxQueue: Optional(count(256, 100_000, 0))
})

/** The `pool` option. */
export interface PoolOptions extends Static<typeof PoolSchema> {}

const StoreSchema = Type.Object({
  check: callback(),
  fail: callback(),
  forgive: callback(),
  unlock: callback()
})

export const LockoutSchema = strict({
  /** How many different wrong passwords start a lock. 5 by default. */
  maxFailures: Optional(count(5, 1000)),
  /** How long they are counted, from the first one, in milliseconds. Five minutes by default. */
  window: Optional(count(300_000, Number.MAX_SAFE_INTEGER)),
  /** How long the lock lasts, in milliseconds. Fifteen minutes by default. */
  duration: Optional(count(900_000, Number.MAX_SAFE_INTEGER)),
  /** Whose guesses are counted together. `'ip+username'` by default. */
  by: Optional(oneOf(['ip+username', 'ip', 'username'], 'ip+username')),
  /** `redisStore(client)`, or a store of your own. This process's memory by default. */
  store: Optional(Type.Unsafe<LockoutStore>(StoreSchema)),
  /** While the store fails: count in this process, which is the default, or answer 503. */
  onStoreError: Optional(oneOf(['local', 'refuse'], 'local')),
  /**
   * A random text that all servers share, so that one stale password is one guess on all of them
   * together.
   */
  secret: Optional(Type.String({ minLength: 32 }))
})

/** The `lockout` option as an object. */
export interface LockoutOptions extends Static<typeof LockoutSchema> {}

const HOUR = 3_600_000

/** Browsers keep no cookie for longer. */
const MAX_COOKIE_TTL = 400 * 24 * HOUR

export const CookieSchema = strict({
  /**
   * 32 or more random characters. Servers that share it share cookies, also across a restart.
   * By default each registration makes up its own.
   */
  secret: Optional(Type.String({ minLength: 32 })),
  /** How long the cookie holds, from the login, in milliseconds. Twelve hours by default. */
  ttl: Optional(count(12 * HOUR, MAX_COOKIE_TTL)),
  /** The cookie's name. By default each realm has its own. */
  name: Optional(token('staging-login'))
})

/** The `cookie` option as an object. */
export interface CookieOptions extends Static<typeof CookieSchema> {}

export const AuditIncludeSchema = strict({
  /** The realm. */
  realm: Optional(flag(true)),
  /** The name. */
  username: Optional(flag(true)),
  /** People type passwords into the name field. False leaves the name out where a login failed. */
  usernameOnFailure: Optional(flag(true)),
  /** The client's address. */
  ip: Optional(flag(true)),
  /** The `User-Agent` header. */
  userAgent: Optional(flag(true)),
  /** The request's method. */
  method: Optional(flag(true)),
  /** The request's path, without its query. */
  path: Optional(flag(true))
})

/** The fields of an audit line. `false` leaves one out. */
export interface AuditIncludeOptions extends Static<typeof AuditIncludeSchema> {}

const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'] as const
const OUTCOMES = ['success', 'failure', 'challenge', 'anonymous'] as const

export type Outcome = typeof OUTCOMES[number]

export const AuditSchema = strict({
  /** The log level of an admission. `'info'` by default. */
  successLevel: Optional(oneOf(LOG_LEVELS, 'info')),
  /** The log level of a refusal. `'warn'` by default. */
  failureLevel: Optional(oneOf(LOG_LEVELS, 'warn')),
  /** `{ field: false }` leaves a field out. */
  include: Optional(named<AuditIncludeOptions>(AuditIncludeSchema)),
  /** Templates for the line's message, by outcome or by reason. */
  messages: Optional(texts<Outcome | Reason>([...OUTCOMES, ...REASONS]))
})

/** The `audit` option as an object. */
export interface AuditOptions extends Static<typeof AuditSchema> {}

export const AddressSchema = strict({
  /** With this, all other addresses are refused. */
  allow: Optional(list(Text)),
  /** Wins over `allow` and `bypass`. */
  deny: Optional(list(Text)),
  /** These need no password, and get no user. */
  bypass: Optional(list(Text))
})

/** The `ip` option: addresses or CIDR ranges. */
export interface AddressOptions extends Static<typeof AddressSchema> {}
