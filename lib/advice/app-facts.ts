// All that the checks know of one app. Each fact is worked out once, however many registrations
// ask for it, so that an app with a thousand of them still starts quickly.
import type { FastifyInstance } from 'fastify'
import type { Warnings } from '../core/warnings'
import type { RouteTable } from '../protect/table'
import { EarlyUses } from './early-uses'
import { Middleware } from './middleware'
import {
  NO_PRINTED_HOOKS,
  type PrintedHooks,
  printedHooksOf,
  type PrintedRoute,
  printedRoutesOf
} from './printed-routes'
import { describeAll } from './route'
import { RouteList } from './route-list'
import { ServerListeners } from './server-listeners'
import { TakenGuards } from './taken-guards'

export class AppFacts {
  readonly warnings: Warnings
  readonly earlyUses: EarlyUses
  readonly middleware: Middleware
  readonly serverListeners: ServerListeners
  readonly takenGuards: TakenGuards
  /** The routes that were declared before this package was imported. */
  readonly missedRoutes: readonly PrintedRoute[]
  #routes: RouteList | undefined
  #printedHooks: PrintedHooks | undefined

  /** `first` is the root, or the first registration's scope if the import came after the app. */
  constructor (readonly table: RouteTable, first: FastifyInstance) {
    this.warnings = table.warnings
    this.earlyUses = new EarlyUses(table)
    this.middleware = new Middleware(table.declarations, first)
    this.serverListeners = new ServerListeners(table.root.server)
    this.takenGuards = new TakenGuards(table)
    this.missedRoutes = table.declarations.isLate ? printedRoutesOf(table.root) : []
  }

  /** Read this and `printedHooks` only once all plugins have loaded. */
  get routes (): RouteList {
    this.#routes ??= new RouteList(describeAll(this.table, this.middleware, this.missedRoutes))
    return this.#routes
  }

  /** Empty unless the import came after the app, when there is nothing better to go by. */
  get printedHooks (): PrintedHooks {
    if (!this.table.declarations.isLate) return NO_PRINTED_HOOKS
    this.#printedHooks ??= printedHooksOf(this.table.root)
    return this.#printedHooks
  }
}
