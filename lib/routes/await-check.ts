// Without `await`, `{ onRequest: app.basicAuth }` is `undefined` or a parent's hook, and Fastify accepts both.
// Both entries of the package set their decorator here, and so get the same checks.
import type { FastifyInstance } from 'fastify'
import { errorCodes } from '../core/errors'
import type { Guard } from '../guard/guard'
import { hooksIn, isWithin, scopesAround } from './declarations'
import { nameOf, namesDecorator, type Route } from './login-needs'
import { printedHooksOf } from './printed-routes'
import type { Registration } from './registration'
import type { RouteTable } from './table'

interface Decoration {
  scope: FastifyInstance
  name: string
  hook: object
  checkAwait: boolean
  /** The stand-in for @fastify/basic-auth has none. */
  registration?: Registration
}

/** What was true as the plugin loaded, and whether its decorator was read afterwards. A route is its options here. */
interface Load {
  routesBefore: Set<object>
  /** The routes with an undefined hook that this scope declared since `register`, and the decorators that it read. */
  early: unknown[]
  wasRead: boolean
}

const AWAIT_FIX = 'Write "await app.register(basicAuth, …)" before the routes that use it.'
const WRAP_FIX = 'Its scope has no routes. If a plugin of yours registers it, wrap that plugin in fastify-plugin.'

function notAwaited (cause: string): Error {
  return new errorCodes.FST_BASIC_AUTH_NOT_AWAITED(`${cause} ${AWAIT_FIX} If this is intended, set checkAwait: false.`)
}

/** A hook of the app's own may call ours out of our sight. Then a doubt is a warning, and does not stop the start. */
function checkUse (table: RouteTable, { scope, name, hook, registration }: Decoration, load: Load): void {
  const { declared, warnings } = table
  const isOurs = (guard: Guard): boolean => registration?.owns(guard) === true
  const hasOurHook = (route: Route): boolean => route.hooks.some((it) => it === hook) || route.hookGuards.some(isOurs)
  const hasAppHook = (route: Route): boolean => route.appHooks.length > 0
  const namesUs = (route: Route): boolean => namesDecorator(route, name)
  function reportUndefinedHook (route: Route, hasNoOtherWay: boolean): void {
    const isSure = hasNoOtherWay && route.kind === 'route'
    const cause = `${nameOf(route)} has an undefined hook, and ${isSure ? 'would' : 'may'} be open: ` +
      `"${name}" ${isSure ? 'was' : 'may have been'} read before the plugin had loaded.`
    if (isSure) throw notAwaited(cause)
    warnings.once('UNDEFINED_HOOK', `${cause} ${AWAIT_FIX}`)
  }

  // A route that took an undefined hook while the plugin was waiting to load.
  const reached = table.routes.filter((route) => isWithin(route.scope, scope))
  const lacking = reached.filter((route) => route.lacksHook && !hasOurHook(route) &&
    !route.plan.hasConfig && route.plan.guardsFor(route.method, route.url).length === 0)
  const early = lacking.find(({ options }) => load.early.includes(options))
  if (early !== undefined) return reportUndefinedHook(early, !namesUs(early) && !(load.wasRead && hasAppHook(early)))

  // Signs that the registration is in use. At the root, it may be there for 404s and middleware alone.
  const protects = registration !== undefined && registration.areas.length > 0
  const printedHooks = declared.isLate ? printedHooksOf(scope).flatMap(({ names }) => names) : []
  const reachesMissed = table.routes.some(({ kind }) => kind === 'missed') &&
    (scope === table.root || printedHooks.includes('basicAuthProtect'))
  const hasRoutes = reached.length > 0 || reachesMissed || scope === table.root
  const isUsed = table.routes.some((route) => hasOurHook(route) || route.planned.some(isOurs)) ||
    (protects && (scope === table.root || reachesMissed)) || (load.wasRead && hasRoutes) || reached.some(namesUs)

  // With an `await`, routes would have followed the plugin. Without one, it loads after all of them.
  const cameLast = !isUsed && !protects && declared.routes.length === load.routesBefore.size
  const open = lacking.filter((route) => route.login === 'none' && !namesUs(route))
  if (cameLast && open[0] !== undefined) return reportUndefinedHook(open[0], !hasAppHook(open[0]))

  // A hook that was read too early for another plugin: for its routes, or as one of its options.
  const suspect = open.find((route) => hooksIn(route.options).length === 0 && (
    (route.scope !== scope && load.routesBefore.has(route.options)) ||
    scopesAround(route.scope).some((outer) => declared.givenUndefinedHook.has(outer))))
  if (suspect !== undefined) return reportUndefinedHook(suspect, false)

  // Routes that came before the import may have undefined hooks that we cannot see.
  const mayLackHooks = cameLast && reachesMissed
  const mayBeCalled = reached.some(hasAppHook) || printedHooks.some((printed) => !printed.startsWith('basicAuth'))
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
  const { declared } = table
  const { scope, name, checkAwait, registration } = decoration
  const routesBefore = new Set(declared.routes.map(({ options }) => options))
  const load = { routesBefore, early: declared.earlyIn(scope), wasRead: false }
  const guardsWholeScope = registration?.areas.some(({ paths }) => paths === undefined) === true
  if (checkAwait && !guardsWholeScope && load.early.includes(name)) {
    throw notAwaited(`This scope read "${name}" before its own registration had loaded, ` +
      "and got its parent's hook, with the parent's users.")
  }

  let isStarting = true
  let value: unknown = decoration.hook
  scope.decorate<unknown>(name, {
    getter (this: FastifyInstance) {
      load.wasRead = true
      if (isStarting && registration !== undefined) table.takenGuards.add(registration.guard)
      if (isStarting && this !== scope) declared.noteEarly(this, name)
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
