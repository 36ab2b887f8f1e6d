// Without `await`, `{ onRequest: app.basicAuth }` is `undefined` or a parent's hook, and Fastify
// accepts both. A mistake that is certain stops the start. But a hook of the app's own may call
// ours out of our sight, so where there is such a hook, a doubt is only a warning.
import type { FastifyInstance } from 'fastify'
import { errorCodes } from '../core/errors'
import type { WarningCode } from '../core/warnings'
import { hooksIn } from '../protect/declared-route'
import type { AppFacts } from './app-facts'
import { type Decoration, DecoratorUse, type Load } from './decorator-use'
import { nameOf, type Route } from './route'

interface Finding {
  /** `NOT_AWAITED` stops the start. */
  code: WarningCode | 'NOT_AWAITED'
  message: string
}

const AWAIT_FIX = 'Write "await app.register(basicAuth, …)" before the routes that use it.'
const WRAP_FIX = 'Its scope has no routes. ' +
  'If a plugin of yours registers it, wrap that plugin in fastify-plugin.'

/** The first case with a finding is the one that is reported. */
const CASES: Array<(use: DecoratorUse) => Finding | undefined> = [
  hookTakenWhileLoading,
  loadedAfterAllRoutes,
  hookTakenForAnotherPlugin,
  loadedAfterMissedRoutes,
  guardsNothing
]

/** The route was declared between `register` and the load. */
function hookTakenWhileLoading (use: DecoratorUse): Finding | undefined {
  const { earlyUses, wasRead } = use.load
  const route = use.lackingHook.find(({ options }) => earlyUses.has(options))
  if (route === undefined) return undefined

  const mayCallOurs = use.isNamedBy(route) || (wasRead && route.appHooks.length > 0)
  return mayCallOurs ? mayBeOpen(use, route) : wouldBeOpen(use, route)
}

/** The route is in a plugin that was registered before ours, and nothing uses ours. */
function loadedAfterAllRoutes (use: DecoratorUse): Finding | undefined {
  const [route] = use.openRoutes
  if (route === undefined || !use.looksUnawaited) return undefined
  return route.appHooks.length > 0 ? mayBeOpen(use, route) : wouldBeOpen(use, route)
}

/** The hook was read too early for another plugin: for its routes, or as one of its options. */
function hookTakenForAnotherPlugin (use: DecoratorUse): Finding | undefined {
  const route = use.openRoutes.find(({ scope, index, options }) => {
    if (hooksIn(options).length > 0) return false
    const isInEarlierPlugin = scope !== use.decoration.scope && index < use.load.routeCount
    return isInEarlierPlugin || use.app.earlyUses.pluginHasUndefinedHook(scope)
  })
  return route && mayBeOpen(use, route)
}

/** Routes from before the import may have undefined hooks, which we cannot see. */
function loadedAfterMissedRoutes (use: DecoratorUse): Finding | undefined {
  if (!use.looksUnawaited || !use.reachesMissedRoutes) return undefined
  if (use.mayBeCalled) return unused(use)

  const { name } = use.decoration
  const cause = 'All routes were declared before the plugin had loaded, ' +
    `and "${name}" was never read.`
  return { code: 'NOT_AWAITED', message: cause }
}

function guardsNothing (use: DecoratorUse): Finding | undefined {
  const mayBeUsedAsHook = use.hasRoutes && use.mayBeCalled && !use.hasProtect
  return use.isInUse || mayBeUsedAsHook ? undefined : unused(use)
}

function wouldBeOpen (use: DecoratorUse, route: Route): Finding {
  // A 404 handler may have nothing to guard, so it never stops the start.
  if (route.kind !== 'route') return mayBeOpen(use, route)

  const cause = `${nameOf(route)} has an undefined hook, and would be open: ` +
    `"${use.decoration.name}" was read before the plugin had loaded.`
  return { code: 'NOT_AWAITED', message: cause }
}

function mayBeOpen (use: DecoratorUse, route: Route): Finding {
  const message = `${nameOf(route)} has an undefined hook, and may be open: ` +
    `"${use.decoration.name}" may have been read before the plugin had loaded. ${AWAIT_FIX}`
  return { code: 'UNDEFINED_HOOK', message }
}

function unused ({ decoration, hasRoutes }: DecoratorUse): Finding {
  const { scope, name, registration } = decoration
  const place = scope.prefix === '' ? '' : ` under ${scope.prefix}`
  const otherWays = registration === undefined ? '' : ', or set protect or config.basicAuth'
  const fix = hasRoutes ? `Use it as a hook${otherWays}. ${AWAIT_FIX}` : WRAP_FIX
  const message = `The registration of "${name}"${place} guards no route that is known at the ` +
    `start. ${fix}`
  return { code: 'GUARDS_NOTHING', message }
}

function notAwaited (cause: string): Error {
  const message = `${cause} ${AWAIT_FIX} If this is intended, set checkAwait: false.`
  return new errorCodes.FST_BASIC_AUTH_NOT_AWAITED(message)
}

function checkUse (use: DecoratorUse): void {
  for (const findingOfCase of CASES) {
    const finding = findingOfCase(use)
    if (finding === undefined) continue
    if (finding.code === 'NOT_AWAITED') throw notAwaited(finding.message)
    return use.app.warnings.once(finding.code, finding.message)
  }
}

/** A child that reads the decorator before its own registration has loaded gets its parent's. */
function checkParentHook ({ name, registration }: Decoration, load: Load): void {
  const guardsWholeScope = registration?.areas.some(({ paths }) => paths === undefined)
  if (!load.earlyUses.has(name) || guardsWholeScope) return
  throw notAwaited(`This scope read "${name}" before its own registration had loaded, ` +
    "and got its parent's hook, with the parent's users.")
}

/** Call it as the plugin loads. Gives the function to call each time that the decorator is read. */
export function watchUse (
  app: AppFacts,
  decoration: Decoration
): (reader: FastifyInstance) => void {
  const { scope, name, checkAwait, registration } = decoration
  const load: Load = {
    routeCount: app.table.declarations.routes.length,
    earlyUses: app.earlyUses.sinceRegister(scope),
    wasRead: false
  }
  if (checkAwait) checkParentHook(decoration, load)

  let isStarting = true
  scope.addHook('onReady', async () => {
    isStarting = false
    if (checkAwait) checkUse(new DecoratorUse(app, decoration, load))
  })

  return (reader) => {
    if (!isStarting) return
    load.wasRead = true
    if (registration !== undefined) app.takenGuards.add(registration.guard)
    if (reader !== scope) app.earlyUses.note(reader, name)
  }
}
