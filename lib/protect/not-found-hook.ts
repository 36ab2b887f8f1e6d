// `reply.callNotFound()`, which @fastify/static calls for a missing file, goes to a 404 handler
// without running its `onRequest` hooks. Only `preHandler` hooks run again, so one of those judges
// such requests. It runs for every route, so an app gets it only if a 404 handler needs it.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { errorCodes } from '../core/errors'
import type { Warnings } from '../core/warnings'
import type { Done, Guard } from '../guard/guard'
import type { Declarations } from './declarations'
import type { DeclaredRoute } from './declared-route'
import type { RoutePlan } from './plan'
import type { Registration } from './registration'
import { guardsOf, PLAN, type PlannedRequest, runGuards } from './run-guards'
import { parentOf } from './scopes'

/** What the hook needs of the app's `RouteTable`. */
interface Table {
  root: FastifyInstance
  warnings: Warnings
  declarations: Declarations
  hasRegistrations: boolean
  planOf: (request: FastifyRequest) => RoutePlan
  isSwitchedOffIn: (scope: FastifyInstance) => boolean
}

const UNREACHED = 'A 404 handler has config.basicAuth, but no registration reaches it, so it ' +
  'refuses everyone. Register the plugin in its scope or a parent.'

/** The guards of a 404 handler that a request has yet to meet. `earlier` is its route's plan. */
function guardsLeft (plan: RoutePlan, earlier: RoutePlan, request: FastifyRequest): Guard[] {
  const guards = guardsOf(plan, request)
  if (plan.hasConfig) {
    const passed = guardsOf(earlier, request)
    return guards.filter((guard) => !passed.includes(guard))
  }
  // A `protect` that has judged the route keeps to that verdict, also if the route has opted out.
  return guards.filter((guard) => {
    return !earlier.registrations.some((registration) => registration.owns(guard))
  })
}

export class NotFoundHook {
  #isAdded = false
  #hasProtect = false
  #hasHandler = false
  #hasHandlerWithConfig = false
  #mayShareHandler = false

  constructor (private readonly table: Table) {}

  noteRegistration ({ scope, areas }: Registration): void {
    if (areas.length > 0) {
      this.#hasProtect = true
      // A scope with no prefix of its own shares its 404 handler with routes outside it. Our hook
      // must come before that scope's other hooks, so it cannot wait until the handler is set.
      if (scope.prefix === parentOf(scope)?.prefix) this.#mayShareHandler = true
    }
    this.#addIfNeeded()
  }

  noteHandler ({ options }: DeclaredRoute): void {
    this.#hasHandler = true
    if ('config' in options) this.#hasHandlerWithConfig = true
    this.#addIfNeeded()
  }

  get #isNeeded (): boolean {
    const mayHaveUnseenHandler = this.table.declarations.isLate
    if (mayHaveUnseenHandler || this.#mayShareHandler) return true
    return this.#hasHandlerWithConfig || (this.#hasHandler && this.#hasProtect)
  }

  #addIfNeeded (): void {
    const { table } = this
    if (this.#isAdded || !table.hasRegistrations || !this.#isNeeded) return
    this.#isAdded = true

    table.declarations.addingOwnHooks(() => {
      table.root.addHook('preHandler', function basicAuthNotFound (request, reply, done) {
        if (request.is404) judge(table, request, reply, done)
        else done()
      })
    })
  }
}

function judge (table: Table, request: PlannedRequest, reply: FastifyReply, done: Done): void {
  const earlier = request[PLAN]
  const plan = table.planOf(request)
  if (plan === earlier) return done()

  const asksForGuard = Boolean(request.routeOptions.config.basicAuth)
  if (asksForGuard && plan.registrations.length === 0 && !table.isSwitchedOffIn(request.server)) {
    table.warnings.once('NOT_GUARDED', UNREACHED, 'error')
    return done(new errorCodes.FST_BASIC_AUTH_BAD_RESULT())
  }

  const guards = earlier === undefined
    ? guardsOf(plan, request)
    : guardsLeft(plan, earlier, request)
  runGuards(guards, request, reply, done)
}
