// What the `onRequest` hook of `protect` and the hook for 404 handlers have in common.
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Done, Guard } from '../guard/guard'
import type { RoutePlan } from './plan'

/** The plan that a request was judged by in `onRequest`. Every copy of this package reads it. */
export const PLAN = Symbol.for('fastify-basic-guard.plan.2')

export type PlannedRequest = FastifyRequest & { [PLAN]?: RoutePlan }

export function guardsOf (plan: RoutePlan, request: FastifyRequest): readonly Guard[] {
  return plan.fixed ?? plan.guardsFor(request.method, request.url, request.originalUrl)
}

/** Runs the guards one after another, until one refuses. */
export function runGuards (
  guards: readonly Guard[],
  request: FastifyRequest,
  reply: FastifyReply,
  done: Done
): void {
  const [first, ...rest] = guards
  if (first === undefined) return done()

  first.run(request, reply, (error) => {
    if (error) done(error)
    else runGuards(rest, request, reply, done)
  })
}
