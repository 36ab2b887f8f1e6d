// The `onRequest` hook that runs the guards of `protect` and `config.basicAuth`.
import type { FastifyReply } from 'fastify'
import type { Done, Guard } from '../guard/guard'
import { linkReply } from '../http/response'
import type { Registration } from './registration'
import { guardsOf, PLAN, type PlannedRequest, runGuards } from './run-guards'
import type { RouteTable } from './table'

/** Adds one registration's hook. Where registrations nest, each hook runs only its own guards. */
export function addProtectHook (registration: Registration, table: RouteTable): void {
  function basicAuthProtect (request: PlannedRequest, reply: FastifyReply, done: Done): void {
    // This is why even an app without `protect` gets the hook: `authenticate` needs the reply.
    linkReply(request, reply)

    const plan = table.planOf(request)
    const guards = guardsOf(plan, request)
    // The hook for 404 handlers reads this, to skip the guards that have run.
    if (guards.length > 0 || registration.areas.length > 0) request[PLAN] = plan

    const first = guards[0]
    if (first === undefined) return done()

    // Nearly every guarded request has one guard, and needs neither a new list nor a closure.
    // OPTIONS may be a preflight, which must be offered to CORS first.
    const hasOneGuard = guards.length === 1 && registration.owns(first)
    if (hasOneGuard && request.method !== 'OPTIONS') first.run(request, reply, done)
    else runOwnGuards(guards, request, reply, done)
  }

  function runOwnGuards (
    guards: readonly Guard[],
    request: PlannedRequest,
    reply: FastifyReply,
    done: Done
  ): void {
    const own = guards.filter((guard) => registration.owns(guard))
    if (own.length === 0) return done()

    table.cors.offer(request, reply, (error) => {
      if (error) done(error)
      else runGuards(own, request, reply, done)
    })
  }

  table.declarations.addingOwnHooks(() => {
    registration.scope.addHook('onRequest', basicAuthProtect)
  })
}
