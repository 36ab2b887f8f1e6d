// The one description of the options: their static type, their check at start-up and their
// defaults.
import type { Static } from '@sinclair/typebox'
import { REASONS } from '../core/errors'
import type { WholeWarningCode } from '../core/warnings'
import {
  callback, count, flag, list, MAX_TIME, named, Off, oneOf, Optional, strict, Text, texts, token,
  Union
} from './builders'
import type {
  Authorize, BasicAuthEvent, BasicAuthSuccessEvent, Enrich, Extract, FindUser, Listener,
  OfRequest, Validate
} from './callbacks'
import * as parts from './parts'
import { WindowSchema } from './schedule'
import * as Type from './typebox'

type Scalar = string | number | boolean

const ScalarSchema = Union([Text, Type.Number(), Type.Boolean()])
const ClaimValues = Union([ScalarSchema, list(ScalarSchema)])
const ClaimsSchema = Type.Unsafe<Record<string, Scalar | readonly Scalar[]>>(
  Type.Record(Type.String(), ClaimValues, { minProperties: 1, additionalProperties: false })
)
const PasswordOrUser = Union([Text, parts.UserOptionsSchema])
const UsersByName = Type.Unsafe<Record<string, string | parts.UserOptions>>(
  Type.Record(Type.String(), PasswordOrUser, { additionalProperties: false })
)

const overridable = {
  /** `{ name: password, hash or user }`, or an array of users. */
  users: Optional(Union([UsersByName, list(named<parts.User>(parts.UserSchema), 0)])),
  /** A password file from Apache, nginx, Traefik or this package's CLI. */
  htpasswd: Optional(Union([Text, named<parts.HtpasswdOptions>(parts.HtpasswdSchema)])),
  /** Returns a user with a hash, or null. It is asked on every request. */
  findUser: Optional(callback<FindUser>()),
  /** Replaces an outdated hash from `findUser` after a good login. */
  rehash: Optional(Union([named<parts.RehashOptions>(parts.RehashSchema), Off])),
  /** Checks the password itself, for names that no other source knows. */
  validate: Optional(callback<Validate>()),
  /** Bounds each of your async callbacks, in milliseconds. Ten seconds by default. */
  timeout: Optional(count(10_000, MAX_TIME)),
  /** With false, names match in any case, and callbacks get them in lower case. */
  caseSensitiveUsernames: Optional(flag(true)),
  /** Lets an empty name or password reach the sources, as in API keys sent as `key:`. */
  allowEmptyCredentials: Optional(flag(false)),
  /** Remembers verified logins, as digests. On by default. */
  cache: Optional(Union(
    [Type.Boolean(), named<parts.CacheOptions>(parts.CacheSchema)],
    { default: true }
  )),

  /** The name of the protected area. A browser keeps one login per realm. */
  realm: Optional(Union([Text, callback<OfRequest<string>>()], { default: 'Protected' })),
  /** False leaves `WWW-Authenticate` out, so that a browser shows no dialog. */
  challenge: Optional(Union([Type.Boolean(), callback<OfRequest<boolean>>()], { default: true })),
  /** `'auto'`, the default, reads UTF-8, else Latin-1. */
  encoding: Optional(oneOf(['auto', 'utf8', 'latin1'], 'auto')),
  /** The request header to read in place of `Authorization`. */
  header: Optional(token('x-forwarded-authorization')),
  /** Read `Proxy-Authorization`, and refuse with 407. */
  proxyMode: Optional(flag(false)),
  /** What splits the name from the password. `':'` by default. */
  separator: Optional(Type.String({ minLength: 1, default: ':' })),
  /** Replaces reading the header. */
  extract: Optional(callback<Extract>()),
  /** Refuses plain HTTP with no challenge, so that no password is asked for in the clear. */
  requireHttps: Optional(flag(false)),
  /**
   * Marks guarded replies `private`, so that no shared cache serves them to others. False leaves
   * them alone.
   */
  cacheControl: Optional(flag(true)),
  /** Lets a request with no `Authorization` header pass with no user. */
  optional: Optional(flag(false)),
  /** The property of the request that gets the user. `'user'` by default. */
  userProperty: Optional(Type.String({ minLength: 1, default: 'user' })),
  /** The name of a `basic` scheme in your `securitySchemes`. Guarded routes then list it. */
  openapi: Optional(Union([Text, Off])),

  /** The user needs any one of these. */
  roles: Optional(Union([list(Text), Off])),
  /** The user needs each of these claims, with the value or one of the values. */
  claims: Optional(Union([ClaimsSchema, Off])),
  /** A rule of your own. Only `true` admits. */
  authorize: Optional(Union([callback<Authorize>(), Off])),
  /** When access is allowed: one window or several. */
  schedule: Optional(Union([WindowSchema, list(WindowSchema), Off])),
  /** Addresses or CIDR ranges, compared with `request.ip`. */
  ip: Optional(Union([named<parts.AddressOptions>(parts.AddressSchema), Off])),
  /** Answers 429 after too many different wrong passwords. */
  lockout: Optional(Union(
    [Type.Boolean(), named<parts.LockoutOptions>(parts.LockoutSchema)],
    { default: false }
  )),
  /**
   * Gives a browser that has logged in a cookie. That admits it in place of the password, also with
   * a Bearer token of its own, and during a lock.
   */
  cookie: Optional(Union(
    [Type.Boolean(), named<parts.CookieOptions>(parts.CookieSchema)],
    { default: false }
  )),
  /** The reply's message, by reason. */
  messages: Optional(texts(REASONS)),

  /** Adds fields, roles or claims to the user, before the rules run. */
  enrich: Optional(Union([callback<Enrich>(), Off])),
  /** A user was admitted. */
  onSuccess: Optional(Union([callback<Listener<BasicAuthSuccessEvent>>(), Off])),
  /** Every refusal that neither `onChallenge` nor `onForbidden` gets. */
  onFailure: Optional(Union([callback<Listener<BasicAuthEvent>>(), Off])),
  /** A request with no credentials. */
  onChallenge: Optional(Union([callback<Listener<BasicAuthEvent>>(), Off])),
  /** Every 403. */
  onForbidden: Optional(Union([callback<Listener<BasicAuthEvent>>(), Off])),
  /** Writes one structured line per decision to `request.log`. */
  audit: Optional(Union(
    [Type.Boolean(), named<parts.AuditOptions>(parts.AuditSchema)],
    { default: false }
  ))
}

export const OverridesSchema = strict(overridable)

/** What `.with()`, an area of `protect` and a route's `config.basicAuth` may replace. */
export interface BasicAuthOverrides extends Static<typeof OverridesSchema> {}

const exceptions = {
  /** Full paths that stay open. They match exactly. */
  except: Optional(list(Text)),
  /** Methods that stay open. `GET` brings `HEAD`. */
  exceptMethods: Optional(list(Text)),
  /** True makes `paths` mind letter case. `except` always does. */
  caseSensitive: Optional(flag(false))
}

const ProtectSchema = strict({
  /** Full paths. `*` is one segment, and `**` any number of them. The whole scope by default. */
  paths: Optional(list(Text)),
  ...exceptions
})

/** The `protect` option as an object. */
export interface ProtectOptions extends Static<typeof ProtectSchema> {}

export const AreaSchema = strict({
  /** Full paths. `*` is one segment, and `**` any number of them. */
  paths: list(Text),
  ...exceptions,
  ...overridable
})

/** One area in a `protect` list: its paths, and the options that differ there. */
export interface AreaOptions extends Static<typeof AreaSchema> {}

const Protect = Union(
  [Type.Boolean(), named<ProtectOptions>(ProtectSchema), list(named<AreaOptions>(AreaSchema))],
  { default: false }
)

/**
 * The plugin's options as a TypeBox schema. All but the functions and the store can come from JSON.
 *
 * @example
 * const Config = Type.Object({ port: Type.Integer(), auth: BasicAuthOptionsSchema })
 */
export const BasicAuthOptionsSchema = strict({
  ...overridable,
  /** False admits everyone and needs no users, for a developer's own machine. True by default. */
  enabled: Optional(flag(true)),
  /** Guards the whole scope, some of its paths, or a list of areas with their own options. */
  protect: Optional(Protect),
  /** The worker threads for slow hashes. */
  pool: Optional(named<parts.PoolOptions>(parts.PoolSchema)),
  /** Another name than `'basicAuth'` allows a second registration in one scope. */
  decoratorName: Optional(Type.String({ minLength: 1, default: 'basicAuth' })),
  /** False turns off the start-up checks for routes that may be open by mistake. */
  checkAwait: Optional(flag(true)),
  /**
   * The codes of warnings that this app does not want to hear, such as
   * `'FST_BASIC_AUTH_WEAK_PASSWORD'`.
   */
  ignoreWarnings: Optional(list(Type.Unsafe<WholeWarningCode>(Text), 0))
})

/** The options of `app.register(basicAuth, options)`. */
export interface BasicAuthOptions extends Static<typeof BasicAuthOptionsSchema> {}
