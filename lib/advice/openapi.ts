// Tells @fastify/swagger which routes need a login.
import { ListMap } from '../core/list-map'
import type { Guard } from '../guard/guard'
import { needsUser } from '../options/settings'
import type { Route } from './route'

function isOptional ({ settings }: Guard): boolean {
  return settings.optional && !needsUser(settings)
}

function documentedGuardsOf ({ method, url, plan, hookGuards }: Route): Guard[] {
  const guards = [...hookGuards, ...plan.guardsFor(method, url)]
  return guards.filter(({ settings }) => settings.openapi)
}

/** Fastify has compiled the routes by the end of the start, so only the documentation changes. */
export function describeRoutes (routes: readonly Route[]): void {
  // The methods of one route share one schema.
  const guardsByRoute = new ListMap<Route['options'], Guard[]>()
  for (const route of routes) guardsByRoute.add(route.options, documentedGuardsOf(route))

  for (const [options, guardsByMethod] of guardsByRoute.entries()) {
    const guards = guardsByMethod.flat()
    const hasOwnSecurity = 'security' in (options.schema ?? {})
    if (guards.length === 0 || hasOwnSecurity) continue

    const schemes = guards.map(({ settings }) => [settings.openapi, []])
    const security = [Object.fromEntries(schemes)]
    // An empty requirement makes the login optional (OpenAPI 3, "Security Requirement Object").
    if (guardsByMethod.some((ofMethod) => ofMethod.every(isOptional))) security.push({})
    options.schema = Object.assign({}, options.schema, { security })
  }
}
