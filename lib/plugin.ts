// One `register` call, from the options to the hooks.
import type { FastifyInstance } from 'fastify'
import { invalidOption } from './core/errors'
import { hookOf, loadOrRefuse } from './guard/decorator'
import { Guard } from './guard/guard'
import { SharedState } from './guard/shared-state'
import { stopDiscarding } from './http/refused-requests'
import { HeldGuesses } from './lockout/held-guesses'
import type { BasicAuthOptions } from './options/schema'
import { resolveOptions } from './options/settings'
import { decorateAndCheck } from './routes/await-check'
import { checkBypasses } from './routes/bypass-checks'
import { addNotFoundHook, addProtectHook } from './routes/protect'
import { Registration } from './routes/registration'
import { checkRoutes } from './routes/start-checks'
import { type RouteTable, routeTableOf } from './routes/table'

/** For each app. Unlike the table, these are not shared with other copies of this package. */
const heldGuessesOf = new WeakMap<RouteTable, HeldGuesses>()

function attach (registration: Registration, table: RouteTable): void {
  const { scope, guard, settings: { decoratorName: name, checkAwait } } = registration
  decorateAndCheck(table, { scope, name, hook: hookOf(guard, table), checkAwait, registration })
  table.registrations.push(registration)
  table.declared.unwatched(() => {
    addNotFoundHook(table)
    addProtectHook(registration, table)
  })
  scope.addHook('preClose', async () => stopDiscarding(scope))
  if (!checkAwait) return
  checkBypasses(table, registration)
  scope.addHook('onReady', async () => checkRoutes(table, registration))
}

async function load (instance: FastifyInstance, options: BasicAuthOptions): Promise<void> {
  const { settings, registration } = resolveOptions(options)
  if (Object.hasOwn(instance, registration.decoratorName)) {
    const fix = 'Give this registration another decoratorName.'
    throw invalidOption('decoratorName', `this scope has "${registration.decoratorName}" already. ${fix}`)
  }

  const table = routeTableOf(instance)
  const { warnings } = table
  warnings.ignore(options.ignoreWarnings)
  const heldGuesses = heldGuessesOf.get(table) ?? new HeldGuesses()
  heldGuessesOf.set(table, heldGuesses)

  const shared = new SharedState(instance, registration, warnings, heldGuesses)
  try {
    attach(new Registration(instance, new Guard(settings, shared), registration), table)
  } catch (error) {
    await shared.close()
    throw error
  }
  instance.addHook('onClose', () => shared.close())
}

export function install (instance: FastifyInstance, options: BasicAuthOptions): Promise<void> {
  const name = typeof options?.decoratorName === 'string' ? options.decoratorName : 'basicAuth'
  return loadOrRefuse(instance, name, () => load(instance, options))
}
