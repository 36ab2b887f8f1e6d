// `enabled: false`. Such a registration has no guard, and is in no route's plan. So it cannot
// take the place of a registration that is on. It only gives requests a user, where the app's
// code would count on one.
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { isList } from '../core/objects'
import type { BasicAuthUser } from '../core/user'
import { decorate, type Members, refuseOptionsAsRequest } from '../guard/decorator'
import type { Done } from '../guard/guard'
import { check } from '../options/check'
import { type BasicAuthOptions, BasicAuthOptionsSchema } from '../options/schema'
import { Area, AREA_OPTIONS } from './area'
import { AreaFinder } from './area-finder'
import { guardsOf } from './run-guards'
import { parentOf } from './scopes'
import type { RouteTable } from './table'

const SWITCHED_OFF = 'fastify-basic-guard is switched off by enabled: false, so it admits ' +
  'everyone. If other people can reach this server, remove that option.'

const standIns = new WeakSet<object>()

/** Of all the options that an override may have, only this one still matters. */
function userPropertyOf (overrides: unknown, inherited: string): string {
  const { userProperty } = Object(overrides) as { userProperty?: unknown }
  return typeof userProperty === 'string' ? userProperty : inherited
}

function admit (request: object, userProperty: string): BasicAuthUser {
  const user = { username: 'anonymous', roles: [], claims: {} } as unknown as BasicAuthUser
  const fields = request as Record<string, unknown>
  fields[userProperty] ??= user
  return user
}

/** A hook with all members of `app.basicAuth`. */
function standInHook (userProperty: string, routes: Members['routes']): object {
  function basicAuthHook (request: object, _reply: unknown, done?: Done): Promise<void> | void {
    refuseOptionsAsRequest(request)
    admit(request, userProperty)
    return typeof done === 'function' ? done() : Promise.resolve()
  }

  const members: Record<keyof Members, unknown> = {
    with: (overrides: unknown) => standInHook(userPropertyOf(overrides, userProperty), routes),
    authenticate: async (request: object) => ({ ok: true, user: admit(request, userProperty) }),
    routes,
    invalidate: () => {},
    unlock: async () => {}
  }
  standIns.add(basicAuthHook)
  return Object.assign(basicAuthHook, members)
}

function pathOptionsOf (area: unknown): object {
  const given: Record<string, unknown> = Object(area)
  return Object.fromEntries(AREA_OPTIONS.map((name) => [name, given[name]]))
}

/** Checks only the options that are used. Users and secrets may well be unset on this machine. */
function areasOf (options: BasicAuthOptions, prefix: string): Area[] {
  const { protect = false, decoratorName, userProperty } = options
  const withoutRules = isList(protect) ? protect.map(pathOptionsOf) : protect
  check(BasicAuthOptionsSchema, { protect: withoutRules, decoratorName, userProperty })

  if (protect === false) return []
  if (!isList(protect)) return [new Area(protect === true ? {} : protect, 'protect', prefix)]
  return protect.map((area, index) => new Area(area, `protect.${index}`, prefix))
}

/** The overrides that would hold for a request, or `false` if it would need no login. */
function overridesFor (request: FastifyRequest, areas: Area[]): unknown {
  const { url: routeUrl, config } = request.routeOptions
  if (config.basicAuth !== undefined) return config.basicAuth

  const finder = new AreaFinder([[areas]], routeUrl)
  const [area] = finder.find(request.method, request.url, request.originalUrl)
  return area?.options ?? false
}

/** Under `optional`, a registration that is on may admit a request that must have no user. */
function isDecidedByGuard (request: FastifyRequest, property: string, table: RouteTable): boolean {
  const plan = table.ownPlanOf(request)
  const guards = [...guardsOf(plan, request), ...plan.hookGuards]
  return guards.some((guard) => guard.settings.userProperty === property)
}

export function switchOff (
  scope: FastifyInstance,
  options: BasicAuthOptions,
  table: RouteTable,
  routes: Members['routes']
): void {
  const { decoratorName = 'basicAuth', userProperty = 'user' } = options
  const areas = areasOf(options, scope.prefix)

  const standIn = standInHook(userProperty, routes)
  decorate(scope, decoratorName, (reader) => {
    // Hiding the hook of a parent that is on would open the routes that use it.
    const inherited: object | undefined = Reflect.get(parentOf(scope) ?? {}, decoratorName, reader)
    return inherited === undefined || standIns.has(inherited) ? standIn : inherited
  })

  table.switchedOffScopes.add(scope)
  table.declarations.addingOwnHooks(() => {
    scope.addHook('onRequest', function basicAuthSwitchedOff (request, _reply, done) {
      const overrides = overridesFor(request, areas)
      const property = userPropertyOf(overrides, userProperty)
      if (overrides !== false && !isDecidedByGuard(request, property, table)) {
        admit(request, property)
      }
      done()
    })
  })
  table.warnings.once('SWITCHED_OFF', SWITCHED_OFF)
}
