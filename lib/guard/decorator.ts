// `app.basicAuth`, and each hook that `.with()` makes of it.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { errorCodes, invalidOption } from '../core/errors'
import { isObject, ORDINARY_FIELD } from '../core/objects'
import type { AuthenticateResult } from '../report/responder'
import type { BasicAuth, BasicAuthRoute } from './decorator-types'
import type { Done, Guard } from './guard'

/** What a hook tells the rest of the plugin, and asks of it. */
export interface HookRegistry {
  /** Lets `protect` recognise the guard's hook among the hooks of a route. */
  noteHook: (hook: object, guard: Guard) => void
  /** `.with()` has made `guard` of `base`. */
  noteDerived: (guard: Guard, base: Guard) => void
  listRoutes: () => BasicAuthRoute[]
}

/** The properties of a hook. */
export type Members = Pick<BasicAuth, keyof BasicAuth>

const NOT_A_HOOK = 'basicAuth.authenticate was used as a hook, where it would admit everyone, so ' +
  'the request was refused. Use app.basicAuth itself as the hook, or await authenticate(request) ' +
  'and act on its result.'

const NOT_A_FACTORY = 'this is the hook itself, and was called without a request. ' +
  'For a hook with other options, write app.basicAuth.with({ … }).'

const WITH_IS_NO_HOOK = 'this is no hook, but makes one. Call it: app.basicAuth.with({ … }).'

/** Other plugins make a hook from options by such a call, as in `app.rateLimit({ max: 3 })`. */
export function refuseOptionsAsRequest (request: unknown): void {
  const isRequest = isObject(request) && 'headers' in request
  if (!isRequest) throw invalidOption('basicAuth()', NOT_A_FACTORY)
}

/** Fastify gives a hook a `done` function, after the request. */
function isCalledAsHook (otherArguments: unknown[]): boolean {
  return otherArguments.some((argument) => typeof argument === 'function')
}

function runAndWait (guard: Guard, request: FastifyRequest, reply: FastifyReply): Promise<void> {
  return new Promise((resolve, reject) => {
    guard.run(request, reply, (error) => {
      if (error === undefined) resolve()
      else reject(error)
    })
  })
}

async function authenticate (
  guard: Guard,
  request: FastifyRequest,
  otherArguments: unknown[]
): Promise<AuthenticateResult> {
  // Fastify takes no notice of what a hook resolves to.
  if (isCalledAsHook(otherArguments)) {
    guard.shared.warnings.once('NOT_GUARDED', NOT_A_HOOK, 'error')
    throw new errorCodes.FST_BASIC_AUTH_BAD_RESULT()
  }
  return guard.authenticate(request)
}

export function hookOf (guard: Guard, registry: HookRegistry): BasicAuth {
  function basicAuthHook (
    request: FastifyRequest,
    reply: FastifyReply,
    done?: Done
  ): Promise<void> | void {
    if (typeof done === 'function') return guard.run(request, reply, done)

    refuseOptionsAsRequest(request)
    // A hook of the app's that awaits ours passes no `done`, and must not go on after a refusal.
    return runAndWait(guard, request, reply)
  }

  // A bound hook, as Fastify's `getDecorator` gives it, is still this guard's.
  function bind (...args: [unknown]): object {
    const bound = Function.prototype.bind.apply(basicAuthHook, args)
    registry.noteHook(bound, guard)
    return bound
  }

  const members: Members = {
    with (overrides, ...rest: unknown[]) {
      if (isCalledAsHook(rest)) throw invalidOption('basicAuth.with', WITH_IS_NO_HOOK)
      const derived = guard.derive(overrides)
      registry.noteDerived(derived, guard)
      return hookOf(derived, registry)
    },
    authenticate: (request, ...rest) => authenticate(guard, request as FastifyRequest, rest),
    routes: () => registry.listRoutes(),
    invalidate: (username) => guard.shared.invalidate(username),
    unlock: (who) => guard.shared.lockoutStores.unlock(who)
  }

  registry.noteHook(basicAuthHook, guard)
  Object.defineProperty(basicAuthHook, 'bind', { value: bind })
  return Object.assign(basicAuthHook, members) as BasicAuth
}

/** Sets a decorator whose value comes from `read`. It is given the scope that reads it. */
export function decorate (
  scope: FastifyInstance,
  name: string,
  read: (reader: FastifyInstance) => unknown
): void {
  // An app's tests may replace the hook, in this scope or in a child.
  let replacement: { value: unknown } | undefined

  scope.decorate<unknown>(name, {
    getter (this: FastifyInstance) {
      const value = read(this)
      return replacement === undefined ? value : replacement.value
    },
    setter (this: FastifyInstance, value: unknown) {
      if (this === scope) replacement = { value }
      else Object.defineProperty(this, name, { value, ...ORDINARY_FIELD })
    }
  })
}

/** Stands in for the hook of a registration that has failed, and refuses everyone. */
function failedHook (_request: unknown, _reply: unknown, done?: Done): Promise<void> | void {
  const error = new errorCodes.FST_BASIC_AUTH_UNAVAILABLE()
  return typeof done === 'function' ? done(error) : Promise.reject(error)
}
failedHook.with = () => failedHook

/**
 * Fastify calls `after(() => app.addHook('onRequest', app.basicAuth))` even if the plugin has
 * failed. With no hook to add, its complaint about that would hide our own error.
 */
export async function loadOrRefuse (
  scope: FastifyInstance,
  name: string,
  load: () => unknown
): Promise<void> {
  const hasFailedBefore = Object.getOwnPropertyDescriptor(scope, name)?.value === failedHook
  if (hasFailedBefore) Reflect.deleteProperty(scope, name)
  try {
    await load()
  } catch (error) {
    if (!Object.hasOwn(scope, name)) scope.decorate<unknown>(name, failedHook)
    throw error
  }
}
