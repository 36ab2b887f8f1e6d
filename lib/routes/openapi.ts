// Tells @fastify/swagger which routes need a login.
import type { Guard } from '../guard/guard'
import { needsUser } from '../options/settings'
import type { Route } from './login-needs'

const isOptional = ({ settings }: Guard): boolean => settings.optional && !needsUser(settings)

/** Runs at the end of the start. Fastify has compiled the routes by then, so only the documentation changes. */
export function describeRoutes (routes: readonly Route[]): void {
  // The methods of one route share one schema.
  const guardsByRoute = new Map<Route['options'], Guard[][]>()
  for (const { options, method, url, plan, hookGuards } of routes) {
    const guards = [...hookGuards, ...plan.guardsFor(method, url)].filter(({ settings }) => settings.openapi)
    guardsByRoute.set(options, [...guardsByRoute.get(options) ?? [], guards])
  }
  for (const [options, guardsByMethod] of guardsByRoute) {
    const guards = guardsByMethod.flat()
    if (guards.length === 0 || 'security' in (options.schema ?? {})) continue
    const required = Object.fromEntries(guards.map(({ settings }) => [settings.openapi, []]))
    // An empty requirement makes the login optional (OpenAPI 3, "Security Requirement Object").
    const security = guardsByMethod.some((ofMethod) => ofMethod.every(isOptional)) ? [required, {}] : [required]
    options.schema = Object.assign({}, options.schema, { security })
  }
}
