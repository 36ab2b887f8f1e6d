// `app.basicAuth`, and each hook that `.with()` makes of it.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { errorCodes } from '../core/errors'
import type { AuthenticateResult } from '../report/responder'
import type { BasicAuth, BasicAuthRoute } from './decorator-types'
import type { Done, Guard } from './guard'

/** What a hook needs of the app's table of routes. */
export interface HookRegistry {
  /** Lets the table know the guard's hook among a route's hooks. `madeFrom` is the guard whose `.with()` made it. */
  addHook: (hook: object, guard: Guard, madeFrom?: Guard) => void
  listRoutes: () => BasicAuthRoute[]
}

const NOT_A_HOOK = 'basicAuth.authenticate was used as a hook, where it would admit everyone, so the request was ' +
  'refused. Use app.basicAuth itself as the hook, or await authenticate(request) and act on its result.'

function runAndWait (guard: Guard, request: FastifyRequest, reply: FastifyReply): Promise<void> {
  return new Promise((resolve, reject) => {
    guard.run(request, reply, (error) => error === undefined ? resolve() : reject(error))
  })
}

/** Fastify gives a hook its `done`, and takes no notice of what a hook resolves to. */
async function authenticate (guard: Guard, request: FastifyRequest, rest: unknown[]): Promise<AuthenticateResult> {
  if (!rest.some((argument) => typeof argument === 'function')) return guard.authenticate(request)
  guard.shared.warnings.once('NOT_GUARDED', NOT_A_HOOK, 'error')
  throw new errorCodes.FST_BASIC_AUTH_BAD_RESULT()
}

export function hookOf (guard: Guard, registry: HookRegistry, madeFrom?: Guard): BasicAuth {
  // A hook of the app's that awaits ours passes no `done`, and must not sail past a refusal.
  function basicAuthHook (request: FastifyRequest, reply: FastifyReply, done?: Done): Promise<void> | void {
    return typeof done === 'function' ? guard.run(request, reply, done) : runAndWait(guard, request, reply)
  }

  // A bound hook, as from Fastify's `getDecorator`, is still this guard's.
  function bind (...args: [unknown]): object {
    const bound = Function.prototype.bind.apply(basicAuthHook, args)
    registry.addHook(bound, guard)
    return bound
  }

  const members: Pick<BasicAuth, keyof BasicAuth> = {
    with: (overrides) => hookOf(guard.derive(overrides), registry, guard),
    authenticate: (request, ...rest: unknown[]) => authenticate(guard, request as FastifyRequest, rest),
    routes: () => registry.listRoutes(),
    invalidate: (username) => guard.shared.invalidate(username),
    unlock: (who) => guard.shared.lockoutStores.unlock(who)
  }
  registry.addHook(basicAuthHook, guard, madeFrom)
  return Object.assign(Object.defineProperty(basicAuthHook, 'bind', { value: bind }), members) as BasicAuth
}

/** Stands in for the hook of a registration that has failed, and refuses everyone. */
function failedHook (_request: unknown, _reply: unknown, done?: Done): Promise<void> | void {
  const error = new errorCodes.FST_BASIC_AUTH_UNAVAILABLE()
  return typeof done === 'function' ? done(error) : Promise.reject(error)
}
failedHook.with = () => failedHook

/**
 * Fastify calls `after(() => app.addHook('onRequest', app.basicAuth))` even when the plugin has failed. Without a hook
 * to add, its complaint about that would take the place of our error.
 */
export async function loadOrRefuse (scope: FastifyInstance, name: string, load: () => unknown): Promise<void> {
  const isFailed = Object.getOwnPropertyDescriptor(scope, name)?.value === failedHook
  if (isFailed) Reflect.deleteProperty(scope, name)
  try {
    await load()
  } catch (error) {
    if (!Object.hasOwn(scope, name)) scope.decorate<unknown>(name, failedHook)
    throw error
  }
}
