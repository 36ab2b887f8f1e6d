// Without `await`, `{ onRequest: app.basicAuth }` is `undefined` or a parent's hook, and Fastify accepts both.
// Both entries of the package set their decorator here, and so get the same checks.
import type { FastifyInstance } from 'fastify'
import { errorCodes } from '../core/errors'
import type { Guard } from '../guard/guard'
import { afterEarlierPlugins, type DeclaredRoute, hooksIn, isWithin, scopesAround } from './declarations'
import type { Route } from './login-needs'
import { printedHooksOf } from './printed-routes'
import type { Registration } from './registration'
import type { RouteTable } from './table'

export interface Decoration {
  scope: FastifyInstance
  name: string
  hook: object
  checkAwait: boolean
  /** The stand-in for @fastify/basic-auth has none. */
  registration?: Registration
}

/** What was true as the plugin loaded, and whether its decorator was read afterwards. */
interface Load {
  routesBefore: Set<DeclaredRoute | undefined>
  /** The routes that this scope declared with an undefined hook, between `register` and the load. */
  earlyRoutes: Set<DeclaredRoute | undefined>
  wasRead: boolean
}

const AWAIT_FIX = 'Write "await app.register(basicAuth, …)" before the routes that use it.'
const WRAP_FIX = 'Its scope has no routes. If a plugin of yours registers it, wrap that plugin in fastify-plugin.'

/** For each scope, the names of the parent's decorators that it has read while plugins of its own were yet to load. */
const earlyReads = new WeakMap<FastifyInstance, string[]>()

function notAwaited (cause: string): Error {
  return new errorCodes.FST_BASIC_AUTH_NOT_AWAITED(`${cause} ${AWAIT_FIX} If this is intended, set checkAwait: false.`)
}

function noteEarlyRead (reader: FastifyInstance, name: string): void {
  const names = earlyReads.get(reader) ?? []
  earlyReads.set(reader, names)
  try {
    afterEarlierPlugins(reader, () => names.splice(names.indexOf(name), 1))
    names.push(name)
  } catch {
    // All plugins have loaded, as in an `onReady` hook.
  }
}

/** A hook of the app's own may call ours out of our sight. Then a doubt is a warning, and does not stop the start. */
function checkUse (table: RouteTable, { scope, name, hook, registration }: Decoration, load: Load): void {
  const { declared, warnings } = table
  const isOurs = (guard: Guard): boolean => registration?.owns(guard) === true
  const hasOurHook = (route: Route): boolean => route.hooks.some((it) => it === hook) || route.hookGuards.some(isOurs)
  const hasOwnHook = ({ hooks }: Route): boolean => hooks.some((it) => table.guardsAmong([it]).length === 0)
  const namesUs = (route: Route): boolean => table.namesDecorator(route, name)
  function reportUndefinedHook ({ method, url }: Route, isSure: boolean): void {
    const cause = `The route ${method} ${url} has an undefined hook, and ${isSure ? 'would' : 'may'} be open: ` +
      `"${name}" ${isSure ? 'was' : 'may have been'} read before the plugin had loaded.`
    if (isSure) throw notAwaited(cause)
    warnings.once('UNDEFINED_HOOK', `${cause} ${AWAIT_FIX}`)
  }

  // A route that took an undefined hook while the plugin was waiting to load.
  const reached = table.routes.filter((route) => isWithin(route.scope, scope))
  const lacking = reached.filter((route) => route.declared?.lacksHook === true && !hasOurHook(route) &&
    !route.plan.hasConfig && route.plan.guardsFor(route.method, route.url).length === 0)
  const early = lacking.find((route) => load.earlyRoutes.has(route.declared))
  if (early !== undefined) return reportUndefinedHook(early, !namesUs(early) && !(load.wasRead && hasOwnHook(early)))

  // Signs that the registration is in use. At the root, `protect` also guards 404s and middleware.
  const protects = registration !== undefined && registration.areas.length > 0
  const printedHooks = declared.isLate ? printedHooksOf(scope).map((printed) => printed.name) : []
  const reachesMissed = declared.missesRoutes && (scope === table.root || printedHooks.includes('basicAuthProtect'))
  const hasRoutes = reached.length > 0 || reachesMissed
  const isUsed = table.routes.some((route) => hasOurHook(route) || route.guards.some(isOurs)) ||
    declared.notFoundWithin(scope).some(({ config }) => Boolean(config?.basicAuth ?? protects)) ||
    (protects && (scope === table.root || reachesMissed)) || (load.wasRead && hasRoutes) || reached.some(namesUs)

  // With an `await`, routes would have followed the plugin. Without one, it loads after all of them.
  const cameLast = !isUsed && !protects && declared.routes.length === load.routesBefore.size
  const open = lacking.filter((route) => route.login === 'none' && !namesUs(route))
  if (cameLast && open[0] !== undefined) return reportUndefinedHook(open[0], !hasOwnHook(open[0]))

  // A hook that was read too early for another plugin: for its routes, or as one of its options.
  const suspect = open.find((route) => hooksIn(route.declared?.options).length === 0 && (
    (route.scope !== scope && load.routesBefore.has(route.declared)) ||
    scopesAround(route.scope).some((outer) => declared.givenUndefinedHook.has(outer))))
  if (suspect !== undefined) return reportUndefinedHook(suspect, false)

  // Routes that came before the import may have undefined hooks that we cannot see.
  const mayLackHooks = cameLast && reachesMissed
  const mayBeCalled = reached.some(hasOwnHook) || printedHooks.some((printed) => !printed.startsWith('basicAuth'))
  if (mayLackHooks && !mayBeCalled) {
    throw notAwaited(`All routes were declared before the plugin had loaded, and "${name}" was never read.`)
  }
  if (isUsed || (hasRoutes && mayBeCalled && !mayLackHooks && !protects)) return
  const place = scope.prefix === '' ? '' : ` under ${scope.prefix}`
  const useFix = `Use it as a hook${registration ? ', or set protect or config.basicAuth' : ''}. ${AWAIT_FIX}`
  warnings.once('GUARDS_NOTHING', `The registration of "${name}"${place} guards no route that is known at the start. ` +
    (hasRoutes ? useFix : WRAP_FIX))
}

/** Sets the decorator, as a getter that notes who reads it during the start. */
export function decorateAndCheck (table: RouteTable, decoration: Decoration): void {
  const { scope, name, checkAwait, registration } = decoration
  const guardsWholeScope = registration?.areas.some(({ paths }) => paths === undefined) === true
  if (checkAwait && !guardsWholeScope && earlyReads.get(scope)?.includes(name) === true) {
    throw notAwaited(`This scope read "${name}" before its own registration had loaded, ` +
      "and got its parent's hook, with the parent's users.")
  }

  const { routes } = table.declared
  const earlyRoutes = new Set(routes.filter((route) => route.isEarly && route.scope === scope))
  const load = { routesBefore: new Set(routes), earlyRoutes, wasRead: false }
  let isStarting = true
  let value: unknown = decoration.hook
  scope.decorate<unknown>(name, {
    getter (this: FastifyInstance) {
      load.wasRead = true
      if (isStarting && registration !== undefined) table.takenGuards.add(registration.guard)
      if (isStarting && this !== scope) noteEarlyRead(this, name)
      return value
    },
    // An app's tests may replace the hook, in this scope or in a child.
    setter (this: FastifyInstance, replacement: unknown) {
      const property = { value: replacement, writable: true, enumerable: true, configurable: true }
      if (this === scope) value = replacement
      else Object.defineProperty(this, name, property)
    }
  })
  scope.addHook('onReady', async () => {
    isStarting = false
    if (checkAwait) checkUse(table, decoration, load)
  })
}
