import type { FastifyInstance } from 'fastify'
import fp from 'fastify-plugin'
import * as errors from './lib/core/errors'
import * as user from './lib/core/user'
import * as env from './lib/env/variables'
import * as decorator from './lib/guard/decorator-types'
import * as header from './lib/http/header'
import * as redis from './lib/lockout/stores/redis'
import * as callbacks from './lib/options/callbacks'
import type { GivenOptions } from './lib/options/given'
import * as store from './lib/options/lockout-store'
import * as parts from './lib/options/parts'
import * as schedule from './lib/options/schedule'
import * as schema from './lib/options/schema'
import * as hashing from './lib/passwords/hashing'
import { install } from './lib/plugin'
import * as responder from './lib/report/responder'
import './types/fastify'

/**
 * HTTP Basic authentication for Fastify.
 *
 * @example
 * await app.register(basicAuth, { realm: 'Admin', users: { ops: '$2b$10$…' } })
 * app.get('/me', { onRequest: app.basicAuth }, async (request) => request.user)
 */
async function fastifyBasicGuard (
  instance: FastifyInstance,
  options: GivenOptions
): Promise<void> {
  await install(instance, options as schema.BasicAuthOptions)
}

fp(fastifyBasicGuard, { fastify: '5.x', name: 'fastify-basic-guard' })

namespace fastifyBasicGuard {
  export import BasicAuthOptionsSchema = schema.BasicAuthOptionsSchema
  export import basicAuthHeader = header.basicAuthHeader
  export import errorCodes = errors.errorCodes
  export import hashPassword = hashing.hashPassword
  export import needsRehash = hashing.needsRehash
  export import optionsFromEnv = env.optionsFromEnv
  export import redisStore = redis.redisStore
  export import verifyPassword = hashing.verifyPassword
}

// The types are declared apart, because the bundler cannot tell them from values.
declare namespace fastifyBasicGuard {
  export import AddressOptions = parts.AddressOptions
  export import AreaOptions = schema.AreaOptions
  export import AuditIncludeOptions = parts.AuditIncludeOptions
  export import AuditOptions = parts.AuditOptions
  export import AuthenticateResult = responder.AuthenticateResult
  export import BasicAuth = decorator.BasicAuth
  export import BasicAuthError = errors.BasicAuthError
  export import BasicAuthErrorCode = errors.BasicAuthErrorCode
  export import BasicAuthEvent = callbacks.BasicAuthEvent
  export import BasicAuthOptions = schema.BasicAuthOptions
  export import BasicAuthOverrides = schema.BasicAuthOverrides
  export import BasicAuthRoute = decorator.BasicAuthRoute
  export import BasicAuthSuccessEvent = callbacks.BasicAuthSuccessEvent
  export import BasicAuthTypes = user.BasicAuthTypes
  export import BasicAuthUser = user.BasicAuthUser
  export import CacheOptions = parts.CacheOptions
  export import CookieOptions = parts.CookieOptions
  export import Credentials = user.Credentials
  export import FindUser = callbacks.FindUser
  export import FoundUser = callbacks.FoundUser
  export import HashOptions = hashing.HashOptions
  export import HtpasswdOptions = parts.HtpasswdOptions
  export import LockoutFilter = store.LockoutFilter
  export import LockoutKey = store.LockoutKey
  export import LockoutOptions = parts.LockoutOptions
  export import LockoutRule = store.LockoutRule
  export import LockoutState = store.LockoutState
  export import LockoutStore = store.LockoutStore
  export import PoolOptions = parts.PoolOptions
  export import ProtectOptions = schema.ProtectOptions
  export import Reason = errors.Reason
  export import RehashOptions = parts.RehashOptions
  export import ScheduleWindow = schedule.ScheduleWindow
  export import User = parts.User
  export import UserOptions = parts.UserOptions
  export import Validate = callbacks.Validate
}

export = fastifyBasicGuard
