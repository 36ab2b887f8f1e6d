// One `register` call, from the options to the hooks.
import type { FastifyInstance } from 'fastify'
import { adviceOf } from './advice/advice'
import { invalidOption } from './core/errors'
import { decorate, hookOf, loadOrRefuse } from './guard/decorator'
import { Guard } from './guard/guard'
import { SharedState } from './guard/shared-state'
import { stopDiscarding } from './http/unread-body'
import { HeldGuesses } from './lockout/held-guesses'
import type { BasicAuthOptions } from './options/schema'
import { resolveOptions } from './options/settings'
import { addProtectHook } from './protect/protect-hook'
import { Registration } from './protect/registration'
import { switchOff } from './protect/switched-off'
import { type RouteTable, routeTableOf } from './protect/table'

/** One for each app. Unlike its table, these are not shared with other copies of this package. */
const heldGuessesByApp = new WeakMap<FastifyInstance, HeldGuesses>()

function heldGuessesOf (root: FastifyInstance): HeldGuesses {
  const heldGuesses = heldGuessesByApp.get(root) ?? new HeldGuesses()
  heldGuessesByApp.set(root, heldGuesses)
  return heldGuesses
}

/** Gives the registration's scope its decorator and its hooks. */
function attach (registration: Registration, table: RouteTable): void {
  const { scope, guard, settings } = registration
  const { decoratorName: name, checkAwait } = settings
  const advice = adviceOf(table, scope)

  const hook = hookOf(guard, {
    noteHook: (hook, guard) => table.addGuardHook(hook, guard),
    noteDerived: (guard, base) => advice.noteDerived(guard, base),
    listRoutes: () => advice.listRoutes()
  })
  const noteRead = advice.watchDecorator({ scope, name, hook, checkAwait, registration })
  decorate(scope, name, (reader) => {
    noteRead(reader)
    // The app is about to use the hook, and may have wrapped `addHook` since the registration.
    if (!table.isReady) table.declarations.watchInFront(scope)
    return hook
  })

  table.addRegistration(registration)
  addProtectHook(registration, table)
  scope.addHook('preClose', async () => stopDiscarding(scope))
  if (checkAwait) advice.check(registration)
}

/** The app's table, which from now on watches for our hooks. */
function joinApp (scope: FastifyInstance, options: BasicAuthOptions, name: string): RouteTable {
  if (Object.hasOwn(scope, name)) {
    const fix = 'Give this registration another decoratorName.'
    throw invalidOption('decoratorName', `this scope has "${name}" already. ${fix}`)
  }
  const table = routeTableOf(scope)
  table.declarations.watchInFront(scope)
  table.warnings.ignore(options.ignoreWarnings)
  return table
}

function loadSwitchedOff (scope: FastifyInstance, options: BasicAuthOptions, name: string): void {
  const table = joinApp(scope, options, name)
  const advice = adviceOf(table, scope)
  switchOff(scope, options, table, () => advice.listRoutes())
}

async function load (scope: FastifyInstance, options: BasicAuthOptions): Promise<void> {
  const { settings, registration } = resolveOptions(options)
  const table = joinApp(scope, options, registration.decoratorName)

  const shared = new SharedState(scope, registration, table.warnings, heldGuessesOf(table.root))
  try {
    const guard = new Guard(settings, shared)
    attach(new Registration(scope, guard, registration), table)
  } catch (error) {
    await shared.close()
    throw error
  }
  scope.addHook('onClose', () => shared.close())
}

export function install (scope: FastifyInstance, options: BasicAuthOptions): Promise<void> {
  // The options are not checked yet.
  const givenName = options?.decoratorName
  const name = typeof givenName === 'string' ? givenName : 'basicAuth'

  return loadOrRefuse(scope, name, () => {
    if (options?.enabled === false) return loadSwitchedOff(scope, options, name)
    return load(scope, options)
  })
}
