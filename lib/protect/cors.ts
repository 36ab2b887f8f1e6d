// Browsers send a preflight without credentials (Fetch standard, "CORS-preflight fetch"), and
// @fastify/cors may stand after us. Letting the request go on to it would also let it reach any
// middleware on the way. So `protect` calls the hook of @fastify/cors itself.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import type { Done } from '../guard/guard'
import type { DeclaredHook } from './declarations'
import { STAGES } from './declared-route'
import { scopesAround } from './scopes'

/** @fastify/cors adds its one hook, and then its route. */
function isCorsLoading (scope: FastifyInstance): boolean {
  if (!scope.pluginName.endsWith('@fastify/cors')) return false
  return !scope.hasRoute({ method: 'OPTIONS', url: `${scope.prefix}*` })
}

function isPreflight ({ method, headers }: FastifyRequest): boolean {
  return method === 'OPTIONS' &&
    headers.origin !== undefined &&
    headers['access-control-request-method'] !== undefined
}

export class CorsHooks {
  readonly #byScope = new Map<FastifyInstance, DeclaredHook>()

  /** Call it as a hook is added. */
  note (declared: DeclaredHook): void {
    const { scope, stage } = declared
    if (this.#byScope.has(scope) || !STAGES.includes(stage)) return
    if (isCorsLoading(scope)) this.#byScope.set(scope, declared)
  }

  /** The hooks of @fastify/cors that reach a scope, from the innermost outwards. */
  around (scope: FastifyInstance): DeclaredHook[] {
    return scopesAround(scope).flatMap((outer) => this.#byScope.get(outer) ?? [])
  }

  /** Lets @fastify/cors answer a preflight. Calls `done` for a request that is not answered. */
  offer (request: FastifyRequest, reply: FastifyReply, done: Done): void {
    const { server } = request
    const [cors] = isPreflight(request) ? this.around(server) : []
    if (cors === undefined) return done()

    if (cors.stage === 'preParsing') cors.hook.call(server, request, reply, request.raw, done)
    else cors.hook.call(server, request, reply, done)
  }
}
