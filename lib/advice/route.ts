// A route as the checks and `routes()` see it: one entry for each of its methods and URLs.
import { type DeclaredRoute, hooksIn, methodsOf } from '../protect/declared-route'
import { RoutePlan } from '../protect/plan'
import type { PlannedRoute, RouteTable } from '../protect/table'
import { type LoginNeeds, loginNeedsOf, type RouteFacts } from './login-needs'
import type { Middleware } from './middleware'
import type { PrintedRoute } from './printed-routes'

export interface Route extends RouteFacts, LoginNeeds {}

/** For the start of a message. */
export function nameOf ({ kind, options }: Pick<RouteFacts, 'kind' | 'options'>): string {
  if (kind === '404') return `The 404 handler for ${options.url}`
  return `The route ${options.method} ${options.url}`
}

/** Whether the source of one of the app's hooks has the name. Minifiers keep a decorator's name. */
export function namesDecorator ({ appHooks }: Route, name: string): boolean {
  return appHooks.some((hook) => String(hook).includes(name))
}

/**
 * Whether the hooks that a route was given still run, if `onRoute` hooks have replaced them.
 * @fastify/otel, which Sentry has a copy of, always calls the hook that it wraps. Others may not.
 */
function keepsGivenHooks ({ scope, options, givenHooks }: DeclaredRoute): boolean {
  const wrappers = hooksIn(options).filter(({ name }) => {
    return name === 'handlerWrapped' || scope.hasPlugin('@fastify/otel')
  })
  return wrappers.length >= givenHooks.length
}

/** The route "/" under a prefix has two URLs, with and without the slash. */
function urlsOf ({ options, declaredUrl }: DeclaredRoute): string[] {
  const hasBoth = options.url === `${declaredUrl}/`
  return hasBoth ? [declaredUrl, options.url] : [options.url]
}

/** Only its method and URL are known, so it is taken for a route of the root with no options. */
function planMissed (table: RouteTable, options: PrintedRoute): PlannedRoute {
  const scope = table.root
  const { url } = options
  const hooks = table.declarations.hooksAround(scope)
  const facts = { url, config: undefined, hookGuards: table.guardsAmong(hooks) }
  return {
    kind: 'route',
    index: -1,
    scope,
    options,
    declaredUrl: url,
    givenHooks: [],
    config: {},
    hooks,
    plan: new RoutePlan(table.registrationsAround(scope), facts)
  }
}

export function describeAll (
  table: RouteTable,
  middleware: Middleware,
  missedRoutes: readonly PrintedRoute[]
): Route[] {
  function describe (planned: PlannedRoute, kind: Route['kind']): Route[] {
    const { scope, options, hooks } = planned

    // The hooks of CORS and middleware are known, and never call ours.
    const plugins = [...table.cors.around(scope), ...middleware.around(scope)]
    const appHooks = hooks.filter((hook) => {
      return !table.isGuardHook(hook) && !plugins.some((plugin) => plugin.hook === hook)
    })

    const sureToRun = keepsGivenHooks(planned)
      ? hooks
      : [...table.declarations.hooksAround(scope), ...hooksIn(options)]
    const hookGuards = table.guardsAmong(sureToRun)

    return urlsOf(planned).flatMap((url) => methodsOf(planned).map((method) => {
      const facts = { ...planned, kind, method, url, appHooks, hookGuards }
      return Object.assign(facts, loginNeedsOf(facts))
    }))
  }

  return [
    ...missedRoutes.flatMap((printed) => describe(planMissed(table, printed), 'missed')),
    ...table.routes.flatMap((planned) => describe(planned, planned.kind))
  ]
}
