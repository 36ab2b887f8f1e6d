// The hooks that run the guards of `protect` and `config.basicAuth`.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { errorCodes } from '../core/errors'
import type { Done, Guard } from '../guard/guard'
import { linkReply } from '../http/response'
import { scopesAround } from './declarations'
import type { RoutePlan } from './plan'
import type { Registration } from './registration'
import type { RouteTable } from './table'

/** The plan that a request was judged by in `onRequest`. Every copy of this package reads it. */
const PLAN = Symbol.for('fastify-basic-guard.plan')

type PlannedRequest = FastifyRequest & { [PLAN]?: RoutePlan }

const UNREACHED_404 = 'A 404 handler has config.basicAuth, but no registration reaches it, so it refuses everyone. ' +
  'Register the plugin in its scope or a parent.'

function runEach ([first, ...rest]: readonly Guard[], request: FastifyRequest, reply: FastifyReply, done: Done): void {
  if (first === undefined) return done()
  first.run(request, reply, (error) => error ? done(error) : runEach(rest, request, reply, done))
}

const guardsOf = (plan: RoutePlan, request: FastifyRequest): readonly Guard[] =>
  plan.fixed ?? plan.guardsFor(request.method, request.url, request.originalUrl)

/**
 * Browsers send a preflight without credentials (Fetch standard, "CORS-preflight fetch"), and @fastify/cors may stand
 * after us. To let the request go on to it would let in any middleware on the way, so its hook is called from here.
 */
function offerToCors (table: RouteTable, request: FastifyRequest, reply: FastifyReply, handOn: Done): void {
  const { headers, server } = request
  const [cors] = scopesAround(server).flatMap((scope) => table.declared.corsHooks.get(scope) ?? [])
  const isPreflight = headers.origin !== undefined && headers['access-control-request-method'] !== undefined
  if (cors === undefined || !isPreflight) return handOn()
  // As a `preParsing` hook, it also takes the payload.
  cors.call(server, request, reply, ...cors.length === 4 ? [request.raw] : [], handOn)
}

/** Adds the hook of one registration. Where registrations nest, each runs its own guards, at its own place. */
export function addProtectHook (registration: Registration, table: RouteTable): void {
  // Every route needs it, even where `protect` and `config.basicAuth` are not used: `authenticate` needs the reply.
  registration.scope.addHook('onRequest', function basicAuthProtect (request: PlannedRequest, reply, done) {
    linkReply(request, reply)
    const plan = table.planOf(request)
    const guards = guardsOf(plan, request)
    if (guards.length > 0 || registration.areas.length > 0) request[PLAN] = plan
    const first = guards[0]
    if (first === undefined) return done()
    // Nearly every guarded request takes this way, which builds nothing.
    const isSimple = guards.length === 1 && registration.owns(first) && request.method !== 'OPTIONS'
    if (isSimple) return first.run(request, reply, done)

    const own = guards.filter((guard) => registration.owns(guard))
    if (own.length === 0 || request.method !== 'OPTIONS') return runEach(own, request, reply, done)
    offerToCors(table, request, reply, (error) => error ? done(error) : runEach(own, request, reply, done))
  })
}

/** A `protect` that has judged the first route keeps to that verdict, also where the route has opted out. */
function guardsLeft (plan: RoutePlan, earlier: RoutePlan | undefined, request: FastifyRequest): readonly Guard[] {
  if (earlier === undefined) return guardsOf(plan, request)
  return guardsOf(plan, request).filter((guard) => plan.hasConfig
    ? !guardsOf(earlier, request).includes(guard)
    : !earlier.registrations.some((registration) => registration.owns(guard)))
}

/** Whether a request could come to a guarded 404 handler of the app's without having met that guard. */
function needsNotFoundHook ({ declared, registrations }: RouteTable): boolean {
  const protecting = registrations.filter(({ areas }) => areas.length > 0)
  // A scope with no prefix of its own shares its 404 handler with routes outside. Our hook must precede its others.
  if (declared.isLate || protecting.some(({ scope }) => scope.prefix === scopesAround(scope)[1]?.prefix)) return true
  return declared.routes.some(({ kind, options }) => kind === '404' && (protecting.length > 0 || 'config' in options))
}

/**
 * `reply.callNotFound()`, as @fastify/static calls it for a missing file, goes to a 404 handler past its `onRequest`
 * hooks. Only `preHandler` runs again, so this hook judges such requests. Every route pays for it, so the
 * app gets it only once it has such a 404 handler.
 */
export function addNotFoundHook (table: RouteTable): void {
  table.declared.onNotFoundHandler = () => table.declared.unwatched(() => addNotFoundHook(table))
  if (table.hasNotFoundHook || !needsNotFoundHook(table)) return
  table.hasNotFoundHook = true
  table.root.addHook('preHandler', function basicAuthNotFound (request: PlannedRequest, reply, done) {
    if (!request.is404) return done()
    const [earlier, plan] = [request[PLAN], table.planOf(request)]
    if (plan === earlier) return done()
    if (plan.registrations.length === 0 && Boolean(request.routeOptions.config.basicAuth)) {
      table.warnings.once('NOT_GUARDED', UNREACHED_404, 'error')
      return done(new errorCodes.FST_BASIC_AUTH_BAD_RESULT())
    }
    runEach(guardsLeft(plan, earlier, request), request, reply, done)
  })
}
