// What answers requests before they come to `protect`: middleware, other servers on the same port, an old Fastify.
import { versionOf } from '../core/fastify-version'
import type { Area } from './area'
import { isWithin } from './declarations'
import { mayMatch } from './login-needs'
import { matches } from './patterns'
import { printedHooksOf } from './printed-routes'
import type { Registration } from './registration'
import type { RouteTable } from './table'

const MIDDLEWARE_FIRST = '@fastify/middie or @fastify/express was registered before protect, so its middleware ' +
  'answers with no login. Register this plugin first: in NestJS, before NestFactory.create.'
const OUTSIDE_FASTIFY = 'Something beside Fastify answers on app.server, such as Socket.IO or a ws server. No hook ' +
  'sees its requests, so protect does not guard them. Put it behind a route, as docs/websockets.md shows.'

const isMiddleware = (hookName: string): boolean => /^run(Middie|Connect)/.test(hookName)

/** Whether a `config.basicAuth` moves a login from an outer `protect` to this registration's hook. */
function standsInForProtect ({ registrations, routes }: RouteTable, registration: Registration): boolean {
  return registrations.some((outer) => outer.areas.length > 0 && isWithin(registration.scope, outer.scope)) &&
    routes.some(({ plan: { configGuard } }) => configGuard !== undefined && registration.owns(configGuard))
}

/** Call it as the registration loads. */
export function checkBypasses (table: RouteTable, registration: Registration): void {
  const { root, warnings, declared } = table
  const { scope, areas } = registration
  const earlier = [...declared.middleware].filter(([it]) => isWithin(scope, it) || isWithin(it, scope))

  function isMiddlewareFirst (): boolean {
    // Middleware can be told to use a later hook. Where it came before the import, only its hook's name shows that.
    const printed = declared.isLate ? printedHooksOf(root).filter(({ names }) => names.some(isMiddleware)) : []
    const printedStage = printed.find(({ stage }) => stage !== 'onRequest')?.stage ?? 'onRequest'
    if (earlier.some(([, stage = printedStage]) => stage === 'onRequest')) return true
    // The same goes for middleware in a child scope that had loaded by then.
    return scope === root &&
      printed.some(({ names }) => names.findIndex(isMiddleware) < names.indexOf('basicAuthProtect'))
  }

  /** Whether an area looks meant for more than routes: the whole app, Socket.IO's path, or a path with no route. */
  function reachesBeyondRoutes ({ paths }: Area): boolean {
    const routes = table.routes.filter(({ kind }) => kind !== '404')
    if (paths === undefined) return routes.every((route) => isWithin(route.scope, scope))
    return paths.some((pattern) => matches(pattern, ['socket.io']) || !routes.some((it) => mayMatch(pattern, it)))
  }

  let stop: (() => void) | undefined
  scope.addHook('onReady', async () => {
    if (areas.length === 0 && !standsInForProtect(table, registration)) return
    if (isMiddlewareFirst()) warnings.once('MIDDLEWARE_FIRST', MIDDLEWARE_FIRST)

    const version = versionOf(root)
    if (version.localeCompare('5.12.2', 'en', { numeric: true }) < 0) {
      warnings.once('OLD_FASTIFY', `Fastify ${version} lets a bad URL such as /%zz reach a custom 404 handler ` +
        'past all hooks, protect among them. Update to the latest Fastify 5.')
    }

    if (!areas.some(reachesBeyondRoutes)) return
    stop = table.listeners.watchForOthers(() => warnings.once('OUTSIDE_FASTIFY', OUTSIDE_FASTIFY))
  })
  // A restarted app keeps the old one's server.
  scope.addHook('onClose', async () => { stop?.() })
}
