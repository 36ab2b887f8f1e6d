// What can answer a request before it comes to `protect`: middleware, another server on the same
// port, or an old Fastify.
import type { Area } from '../protect/area'
import { matches } from '../protect/patterns'
import type { Registration } from '../protect/registration'
import type { Segments } from '../protect/segments'
import type { AppFacts } from './app-facts'
import type { MiddlewarePlugin } from './middleware'
import type { Route } from './route'
import { mayMatch } from './route-patterns'

const MIDDLEWARE_FIRST = '@fastify/middie or @fastify/express was registered before protect, so ' +
  'its middleware answers with no login. ' +
  'Register this plugin first: in NestJS, before NestFactory.create.'

const OUTSIDE_FASTIFY = 'Something beside Fastify answers on app.server, such as Socket.IO or a ' +
  'ws server. No hook sees its requests, so protect does not guard them. ' +
  'Put it behind a route, as docs/websockets.md shows.'

/** The fix came in 5.12.2, which gives its version as 5.12.1. So those two cannot be told apart. */
const MAY_BE_FIXED_VERSION = '5.12.1'

const isRoute = ({ kind }: Route): boolean => kind !== '404'

export class BypassChecks {
  #isWatchingServer = false

  constructor (private readonly app: AppFacts) {}

  /** Call it as the registration loads. */
  add (registration: Registration): void {
    const { scope, areas } = registration
    const earlierMiddleware = this.app.middleware.aroundOrBelow(scope)
    let stopWatching: (() => void) | undefined

    scope.addHook('onReady', async () => {
      if (areas.length === 0 && !this.#standsInForProtect(registration)) return
      this.#checkMiddleware(registration, earlierMiddleware)
      this.#checkVersion()

      if (this.#isWatchingServer) return
      if (areas.some((area) => this.#reachesBeyondRoutes(area, registration))) {
        stopWatching = this.#watchServer()
      }
    })
    // A restarted app keeps the old one's server.
    scope.addHook('onClose', async () => stopWatching?.())
  }

  /** Whether a `config.basicAuth` moves a login from an outer `protect` to this registration. */
  #standsInForProtect (registration: Registration): boolean {
    const { table, routes } = this.app
    const around = table.registrationsAround(registration.scope).flat()
    if (around.every(({ areas }) => areas.length === 0)) return false

    return routes.within(registration.scope).some(({ plan: { configGuard } }) => {
      return configGuard !== undefined && registration.owns(configGuard)
    })
  }

  #checkMiddleware ({ scope }: Registration, earlier: MiddlewarePlugin[]): void {
    const { table, printedHooks, warnings } = this.app
    // Middleware can be told to use a later hook than ours.
    const stages = earlier.map(({ stage }) => stage ?? printedHooks.middlewareStage)
    // Only hooks' names show middleware in a child scope that had loaded before the import.
    const isPrintedFirst = scope === table.root && printedHooks.isMiddlewareFirst
    if (stages.includes('onRequest') || isPrintedFirst) {
      warnings.once('MIDDLEWARE_FIRST', MIDDLEWARE_FIRST)
    }
  }

  #checkVersion (): void {
    const { version } = this.app.table.root
    const isOld = version.localeCompare(MAY_BE_FIXED_VERSION, 'en', { numeric: true }) < 0
    if (!isOld) return
    const message = `Fastify ${version} lets a bad URL such as /%zz reach a custom 404 handler ` +
      'past all hooks, protect among them. Update to the latest Fastify 5.'
    this.app.warnings.once('OLD_FASTIFY', message)
  }

  /** Whether an area looks meant for more than routes. */
  #reachesBeyondRoutes ({ paths }: Area, { scope }: Registration): boolean {
    const { routes } = this.app
    if (paths === undefined) {
      const isWholeApp = routes.within(scope).filter(isRoute).length === routes.count
      return isWholeApp
    }
    const hasRoute = (pattern: Segments): boolean =>
      routes.near(pattern).some((route) => isRoute(route) && mayMatch(pattern, route))
    return paths.some((pattern) => matches(pattern, ['socket.io']) || !hasRoute(pattern))
  }

  #watchServer (): () => void {
    const { serverListeners, warnings } = this.app
    this.#isWatchingServer = true
    return serverListeners.watchForOthers(() => warnings.once('OUTSIDE_FASTIFY', OUTSIDE_FASTIFY))
  }
}
