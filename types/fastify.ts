// What the plugin adds to Fastify's own types.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type { BasicAuthTypes, BasicAuthUser } from '../lib/core/user'
import type { BasicAuth } from '../lib/guard/decorator-types'
import type { GivenOverrides } from '../lib/options/given'

// The app, @fastify/jwt and @fastify/passport may declare `request.user` too, and two declarations
// must agree. So ours is inherited, and steps aside where another is present. Passport is told by
// `reply.flash`, because the base of an interface cannot depend on that interface's own keys.
type RequestUser =
  'ownUser' extends keyof BasicAuthTypes ? object
    : 'jwt' extends keyof FastifyInstance ? object
      : 'flash' extends keyof FastifyReply ? PassportMayOwnUser : OurUser

interface OurUser {
  /** Who was admitted. It is undefined on open routes, and under `optional` or `ip.bypass`. */
  user: BasicAuthUser
}

interface PassportMayOwnUser {
  user?: 'logIn' extends keyof FastifyRequest ? unknown : BasicAuthUser
}

declare module 'fastify' {
  interface FastifyInstance {
    /** The hook of fastify-basic-guard. */
    basicAuth: BasicAuth
  }

  interface FastifyRequest extends RequestUser {}

  interface FastifyContextConfig {
    /** `false` opts the route out of `protect`. `true` or overrides guard it that way instead. */
    basicAuth?: boolean | GivenOverrides
  }
}
