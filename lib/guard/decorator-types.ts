import type { UnlockTarget } from '../lockout/lockout-stores'
import type { GivenOverrides } from '../options/given'
import type { AuthenticateResult } from '../report/responder'

/** Any Fastify request, whatever its route generics, type provider or HTTP version. */
export interface AnyRequest {
  raw: object
  routeOptions: object
}

/** Any Fastify reply. */
export interface AnyReply {
  raw: object
  request: object
}

/** One method of one route, as `routes()` lists it. */
export interface BasicAuthRoute {
  method: string
  url: string
  /**
   * - `'required'`: no anonymous request reaches the handler.
   * - `'sometimes'`: that depends on the URL, `optional` or `ip.bypass`.
   * - `'none'`: the route is open, or its guard cannot be seen, as inside `app.auth`.
   */
  login: 'required' | 'sometimes' | 'none'
  /** The realms of the guards that a request may meet. A realm that is a function is left out. */
  realms: string[]
}

/** As a method, it also accepts an app's mock whose parameter is a `BasicAuthOverrides`. */
interface Derive {
  with (overrides: GivenOverrides): BasicAuth
}

/**
 * `app.basicAuth`: a hook for `onRequest`, `preValidation`, `preHandler` or `@fastify/auth`.
 *
 * @example
 * app.get('/me', { onRequest: app.basicAuth }, async (request) => request.user)
 */
export interface BasicAuth {
  /** Inside a hook of your own, `await` it: it rejects with the refusal. */
  (request: AnyRequest, reply: AnyReply): Promise<void>
  (request: AnyRequest, reply: AnyReply, done: (error?: Error) => void): void

  /**
   * A hook with other options, validated at once. Rules add to the scope's; `false` removes one.
   *
   * @example
   * app.get('/keys', { onRequest: app.basicAuth.with({ roles: ['admin'] }) }, listKeys)
   */
  with: Derive['with']

  /**
   * Runs every check anew, and sends nothing: you must act on the result. It is not a hook.
   * It needs a user, whatever `optional` and `ip.bypass` say.
   */
  authenticate: (request: AnyRequest) => Promise<AuthenticateResult>

  /**
   * After `ready`, says for each route of the app whether it needs a login.
   *
   * @example
   * const open = app.basicAuth.routes().filter(({ login }) => login !== 'required')
   */
  routes: () => BasicAuthRoute[]

  /** Forgets the cached logins of one user, or of all. */
  invalidate: (username?: string) => void

  /** Lifts the locks and clears the counts of a name, an address, or a name at an address. */
  unlock: (who: UnlockTarget) => Promise<void>
}
