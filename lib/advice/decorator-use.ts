// What is known, at the end of the start, of how an app has used one decorator.
import type { FastifyInstance } from 'fastify'
import type { Registration } from '../protect/registration'
import type { AppFacts } from './app-facts'
import { namesDecorator, type Route } from './route'

export interface Decoration {
  scope: FastifyInstance
  name: string
  hook: object
  checkAwait: boolean
  /** `fastify-basic-guard/compat` has none. */
  registration?: Registration
}

/** What was true as the plugin loaded, and what has happened since. */
export interface Load {
  /** How many routes had been declared. */
  routeCount: number
  /** What the scope did between `register` and the load. See `EarlyUses`. */
  earlyUses: ReadonlySet<unknown>
  wasRead: boolean
}

export class DecoratorUse {
  /** The routes and 404 handlers that the decorator reaches. */
  readonly routes: readonly Route[]
  /** Those with an undefined hook, and no guard that would make up for it. */
  readonly lackingHook: readonly Route[]
  readonly hasProtect: boolean
  /** Whether it may reach routes that were declared before this package was imported. */
  readonly reachesMissedRoutes: boolean
  /** At the root, a registration may be there for 404s and middleware alone. */
  readonly hasRoutes: boolean
  readonly isInUse: boolean

  constructor (readonly app: AppFacts, readonly decoration: Decoration, readonly load: Load) {
    const { scope, registration } = decoration
    this.routes = app.routes.within(scope)
    this.lackingHook = this.routes.filter((route) => this.#lacksHook(route))
    this.hasProtect = registration !== undefined && registration.areas.length > 0

    const mayReachMissed = this.#isAtRoot || app.printedHooks.hasProtectHook
    this.reachesMissedRoutes = app.missedRoutes.length > 0 && mayReachMissed
    this.hasRoutes = this.#isAtRoot || this.routes.length > 0 || this.reachesMissedRoutes
    this.isInUse = this.#showsSignOfUse()
  }

  /** Nothing uses the plugin, and it has loaded after all routes, as it does with no `await`. */
  get looksUnawaited (): boolean {
    const hasLaterRoutes = this.app.table.declarations.routes.length > this.load.routeCount
    return !this.isInUse && !this.hasProtect && !hasLaterRoutes
  }

  /** Those of `lackingHook` that show no sign of any login. */
  get openRoutes (): Route[] {
    return this.lackingHook.filter((route) => route.login === 'none' && !this.isNamedBy(route))
  }

  /** Whether some hook of the app's own may call ours, out of our sight. */
  get mayBeCalled (): boolean {
    if (this.app.printedHooks.hasOtherHook) return true
    return this.routes.some(({ appHooks }) => appHooks.length > 0)
  }

  isNamedBy (route: Route): boolean {
    return namesDecorator(route, this.decoration.name)
  }

  get #isAtRoot (): boolean {
    return this.decoration.scope === this.app.table.root
  }

  #lacksHook (route: Route): boolean {
    if (!this.app.earlyUses.routeHasUndefinedHook(route)) return false
    const { hook, registration } = this.decoration
    const { method, url, plan, hooks, hookGuards } = route

    const hasOurHook = hooks.some((other) => other === hook) ||
      hookGuards.some((guard) => registration?.owns(guard))
    return !hasOurHook && !plan.hasConfig && plan.guardsFor(method, url).length === 0
  }

  #showsSignOfUse (): boolean {
    const { routes } = this.app
    const { hook, registration } = this.decoration
    if (routes.hasHook(hook)) return true
    if (registration !== undefined && routes.usesRegistrationOf(registration.guard)) return true
    if (this.hasProtect && (this.#isAtRoot || this.reachesMissedRoutes)) return true
    if (this.load.wasRead && this.hasRoutes) return true
    return this.routes.some((route) => this.isNamedBy(route))
  }
}
