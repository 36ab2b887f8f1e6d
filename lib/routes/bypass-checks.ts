// What answers requests before they come to `protect`: middleware, other servers on the same port, an old Fastify.
import { isOlderThan, versionOf } from '../core/fastify-version'
import { isWithin } from './declarations'
import { printedHooksOf } from './printed-routes'
import type { Registration } from './registration'
import type { RouteTable } from './table'

const MIDDLEWARE_FIRST = '@fastify/middie or @fastify/express was registered before protect, so its middleware ' +
  'answers with no login. Register this plugin first: in NestJS, before NestFactory.create.'
const OUTSIDE_FASTIFY = 'Something beside Fastify answers on app.server, such as Socket.IO or a ws server. No hook ' +
  'sees its requests, so protect does not guard them. Put it behind a route, as docs/websockets.md shows.'

/** Whether a `config.basicAuth` moves a login from an outer `protect` to this registration's hook. */
function standsInForProtect ({ registrations, routes, declared }: RouteTable, registration: Registration): boolean {
  const { scope } = registration
  if (!registrations.some((outer) => outer.areas.length > 0 && isWithin(scope, outer.scope))) return false
  return routes.some(({ plan: { configGuard } }) => configGuard !== undefined && registration.owns(configGuard)) ||
    declared.notFoundWithin(scope).some(({ config }) => Boolean(config?.basicAuth))
}

/** Call it as the registration loads. */
export function checkBypasses (table: RouteTable, registration: Registration): void {
  const { root, warnings } = table
  const { scope, areas } = registration
  const middleware = [...table.declared.middleware].filter(([it]) => isWithin(scope, it) || isWithin(it, scope))
  // Both can be told to use a later hook, which runs after ours.
  const isPrintedLater = (): boolean =>
    printedHooksOf(root).some(({ stage, name }) => stage !== 'onRequest' && /^run(Middie|Connect)/.test(name))

  let stop: (() => void) | undefined
  scope.addHook('onReady', async () => {
    if (areas.length === 0 && !standsInForProtect(table, registration)) return
    const runsFirst = middleware.some(([, stage]) => stage === undefined ? !isPrintedLater() : stage === 'onRequest')
    if (runsFirst) warnings.once('MIDDLEWARE_FIRST', MIDDLEWARE_FIRST)

    const version = versionOf(root)
    if (isOlderThan(version, '5.12.2')) {
      warnings.once('OLD_FASTIFY', `Fastify ${version} lets a bad URL such as /%zz reach a custom 404 handler ` +
        'past all hooks, protect among them. Update to the latest Fastify 5.')
    }

    const guardsWholeApp = scope === root && areas.some(({ paths }) => paths === undefined)
    if (guardsWholeApp) stop = table.listeners.watchForOthers(() => warnings.once('OUTSIDE_FASTIFY', OUTSIDE_FASTIFY))
  })
  // A restarted app keeps the old one's server.
  scope.addHook('onClose', async () => { stop?.() })
}
