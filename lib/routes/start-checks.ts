// At the end of the start: routes whose options do not do what they seem to.
import { suggest } from '../core/suggest'
import { admitsAnonymous, droppedOptions, hasSource } from '../options/settings'
import type { Area } from './area'
import { isWithin } from './declarations'
import { exceptsRoute, namesDecorator, type Route } from './login-needs'
import { isUnder, matches } from './patterns'
import { isSameCopy } from './plan'
import type { Registration } from './registration'
import { type Segments, segmentsOf } from './segments'
import type { RouteTable } from './table'

function checkConfig (table: RouteTable, registration: Registration, route: Route): void {
  const { kind, method, url, scope, plan, options, declaredUrl } = route
  if (!('basicAuth' in (options.config ?? {}))) return
  const config: unknown = options.config?.basicAuth
  const place = `config.basicAuth of ${kind === '404' ? 'the 404 handler' : declaredUrl}`
  const areas = plan.areas.find(method, url, url)
  if (config === undefined) {
    table.warnings.once('UNDEFINED_CONFIG', `${place} is undefined, which counts as leaving it out. ` +
      'Give true, false or options.')
  }
  const scopeGuards = table.guardsAmong(table.declared.hooksAround(scope)).filter((guard) => registration.owns(guard))
  if (config === false && areas.length === 0 && scopeGuards.some(({ settings }) => !admitsAnonymous(settings))) {
    table.warnings.once('OPT_OUT_IGNORED', `${place} is false, but a hook from addHook still asks for a login there. ` +
      'Only protect has exceptions: register the plugin with protect: true in place of that hook.')
  }
  for (const { guard, path } of areas.filter((area) => registration.owns(area.guard))) {
    const own = plan.configGuard ?? guard
    const dropped = droppedOptions(guard.settings, own.settings, Object(config))
    // Between registrations, taking the innermost one's users is what `config.basicAuth` is for.
    if (registration.owns(own) && guard.userSet !== own.userSet && !hasSource(Object(config))) dropped.push('users')
    if (dropped.length === 0) continue
    table.warnings.once('DROPPED_RULE', `${place} takes the place of ${path}, and so drops its ` +
      `${dropped.join(', ')}. Remove config.basicAuth from the route, or name those options in it.`)
  }
}

/** The pattern that was probably meant, where `given` narrowly misses the route. */
function meantPattern (given: Segments, route: Segments, matchesNothing: boolean): Segments | undefined {
  const respelt = given.map((segment, index) => suggest(segment, route.slice(index, index + 1)) ?? segment)
  const slips = respelt.filter((segment, index) => segment !== given[index])
  const isSlip = matchesNothing && slips.length === 1 && !/[*:]/.test(slips.join())
  const pattern = isSlip ? respelt : given
  if (isSlip && matches(pattern, route)) return pattern
  // To nginx "/admin" is all that lies below it, and to Fastify "/admin/*" is.
  const deeper = [...pattern.at(-1) === '*' ? pattern.slice(0, -1) : pattern, '**']
  return route.length > pattern.length && matches(deeper, route) ? deeper : undefined
}

function checkPaths (table: RouteTable, { scope, settings }: Registration, area: Area): void {
  const isOnPurpose = (route: Route): boolean =>
    route.plan.hasConfig || [area, ...route.plan.areas.byRoute].some((other) => exceptsRoute(other, route))
  // A hook of the route's own, such as that of `app.auth([…])`, may hold one that the app has taken from us.
  const mayHideGuard = ({ givenHooks }: Route): boolean => table.takenGuards.size > 0 && givenHooks.length > 0
  const isOpen = (route: Route): boolean => route.hookGuards.length === 0 && !mayHideGuard(route) &&
    route.plan.guardsFor(route.method, route.url).length === 0 && !isOnPurpose(route)
  const reached = table.routes.filter((route) => route.kind !== '404' && isWithin(route.scope, scope))
  const open = reached.filter(isOpen)

  for (const [index, pattern] of (area.paths ?? []).entries()) {
    const option = `${area.path}.paths.${index}, "${area.options.paths?.[index]}",`
    const matchesNothing = !reached.some(({ url }) => matches(pattern, segmentsOf(url)))
    // Patterns are full paths, but people write them as they write routes: without the prefix.
    const unprefixed = open.find(({ url, options }) => matches(pattern, segmentsOf(options.routePath ?? url)))
    const outside = table.routes.find((it) => it.kind === 'route' && matches(pattern, segmentsOf(it.url)) && isOpen(it))
    const [miss] = open.flatMap(({ url }) => {
      const meant = meantPattern(pattern, segmentsOf(url), matchesNothing)
      return meant === undefined ? [] : `leaves ${url} open. Did you mean "/${meant.join('/')}"?`
    })
    if (!isUnder(`${scope.prefix}/${settings.ignoredPrefix ?? ''}`, pattern)) {
      table.warnings.once('PATH_PREFIX', `${option} is outside the prefix "${settings.ignoredPrefix}", which Fastify ` +
        'ignores for this plugin. Patterns are full paths: start it with that prefix.')
    } else if (matchesNothing && unprefixed !== undefined) {
      table.warnings.once('PATH_PREFIX', `${option} matches no route, and leaves ${unprefixed.url} open. ` +
        'Patterns are full paths: start it with the prefix.')
    } else if (matchesNothing && outside !== undefined) {
      table.warnings.once('PATH_MISSED', `${option} leaves ${outside.url} open, because that route is outside this ` +
        "registration's scope. Register the plugin in a parent of the route's scope.")
    } else if (miss !== undefined) {
      table.warnings.once('PATH_MISSED', `${option} ${miss} A route that is open on purpose belongs in except.`)
    }
  }
}

/** `protect` takes `ip`, `requireHttps` and `lockout` over from a route's hooks, but not from inside a wrapper. */
function checkHiddenHooks (table: RouteTable, registration: Registration, reached: Route[]): void {
  const { declared, routes, takenGuards } = table
  const placed = [...declared.scopeHooks.values(), ...routes.map(({ hooks }) => hooks)].flat()
  const seen = new Set(table.guardsAmong(placed))
  const isNamed = reached.some((route) => namesDecorator(route, registration.settings.decoratorName))
  const taken = [...takenGuards, ...isNamed ? [registration.guard] : []].filter((guard) => registration.owns(guard))
  const checks = reached.flatMap((route) => route.planned.map((first) => ({ route, first })))

  for (const hook of taken) {
    const { lockout, requireHttps, rules } = hook.settings
    const options = Object.entries({ lockout, requireHttps, ip: rules.ip.length }).filter(([, value]) => value)
    const missed = checks.find(({ route, first }) => isSameCopy(first, hook)
      ? !seen.has(hook) && route.appHooks.length > 0 && first.before([hook]) !== first
      : route.hookGuards.includes(hook))
    if (options.length === 0 || missed === undefined) continue
    table.warnings.once('CHECKED_TOO_LATE', `A hook with ${options.map(([name]) => name).join(' and ')} is out of ` +
      'sight of protect, as inside app.auth([…]) or a hook of your own. Where protect checks the password first, ' +
      `perhaps on ${missed.route.url}, it comes too late. Make it the route's own hook, or give protect those options.`)
  }
}

export function checkRoutes (table: RouteTable, registration: Registration): void {
  const reached = table.routes.filter(({ scope }) => isWithin(scope, registration.scope))
  for (const route of reached) checkConfig(table, registration, route)
  for (const area of registration.areas) checkPaths(table, registration, area)
  checkHiddenHooks(table, registration, reached)
}
