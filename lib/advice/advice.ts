// The checks at the start, `routes()` and OpenAPI. They read what `protect/` knows. They can warn,
// or stop the start, but they never change the answer to a request.
import type { FastifyInstance } from 'fastify'
import { errorCodes } from '../core/errors'
import { notesByApp, onNewApp } from '../core/new-apps'
import type { BasicAuthRoute } from '../guard/decorator-types'
import type { Guard } from '../guard/guard'
import type { Registration } from '../protect/registration'
import { type RouteTable, routeTableOf } from '../protect/table'
import { AppFacts } from './app-facts'
import { BypassChecks } from './bypass-checks'
import { checkConfigs, checkUnregistered } from './config-checks'
import type { Decoration } from './decorator-use'
import { checkHiddenHooks } from './hook-checks'
import { describeRoutes } from './openapi'
import { checkPaths } from './path-checks'
import type { Route } from './route'
import { watchUse } from './use-checks'

const NOT_READY = 'routes() was called before the app was ready. Write "await app.ready()" first.'

function entryOf ({ method, url, login, planned, hookGuards }: Route): BasicAuthRoute {
  const realms = [...planned, ...hookGuards]
    .map((guard) => guard.settings.realm)
    .filter((realm) => typeof realm === 'string')
  return { method, url, login, realms: [...new Set(realms)] }
}

/** The advice for one app. */
export class Advice {
  readonly #app: AppFacts
  readonly #bypassChecks: BypassChecks

  constructor (table: RouteTable, first: FastifyInstance) {
    this.#app = new AppFacts(table, first)
    this.#bypassChecks = new BypassChecks(this.#app)

    table.root.addHook('onReady', async () => {
      if (table.hasRegistrations) describeRoutes(this.#app.routes.all)
      else checkUnregistered(table)
    })
  }

  /** Checks for a forgotten `await`. Gives the function to call when the decorator is read. */
  watchDecorator (decoration: Decoration): (reader: FastifyInstance) => void {
    return watchUse(this.#app, decoration)
  }

  /** Call it when `.with()` has made a guard of another. */
  noteDerived (guard: Guard, base: Guard): void {
    this.#app.takenGuards.noteDerived(guard, base)
  }

  /** Call it as the registration loads. The checks run at the end of the start. */
  check (registration: Registration): void {
    this.#bypassChecks.add(registration)
    registration.scope.addHook('onReady', async () => {
      checkConfigs(this.#app, registration)
      checkPaths(this.#app, registration)
      checkHiddenHooks(this.#app, registration)
    })
  }

  /** `app.basicAuth.routes()`. */
  listRoutes (): BasicAuthRoute[] {
    if (!this.#app.table.isReady) throw new errorCodes.FST_BASIC_AUTH_NOT_AWAITED(NOT_READY)
    return this.#app.routes.all
      .filter(({ kind }) => kind !== '404')
      .map(entryOf)
  }
}

const adviceByApp = notesByApp<Advice>('advice.1')

export function adviceOf (table: RouteTable, scope: FastifyInstance): Advice {
  const advice = adviceByApp.get(table.root) ?? new Advice(table, scope)
  adviceByApp.set(table.root, advice)
  return advice
}

onNewApp('advice', (app) => adviceOf(routeTableOf(app, true), app))
