// What an override inherits of the `cookie` option, and where the option can work: it needs a
// header to stand in for, and a stored password.
import { invalidOption } from '../core/errors'
import { isObject } from '../core/objects'
import { withDefaults } from './check'
import { CookieSchema } from './parts'
import type { BasicAuthOverrides } from './schema'

/** What guards must agree on to share one cookie. */
export interface SharedCookie {
  secret: string | undefined
  name: string | undefined
  /**
   * How long a new cookie lasts: the longest `ttl` of a guard and those that it inherits from.
   * Otherwise a visit to a route with a short `ttl` would shorten the login to the whole site.
   */
  lifetime: number
}

/** Why a guard with these options can have no cookie, and the fix. */
function obstacleIn (options: BasicAuthOverrides): string | undefined {
  const { users = {}, htpasswd, findUser, validate } = options
  if (options.proxyMode === true) {
    return "does not work with proxyMode, since a proxy's cookies would go to other sites. " +
      'Remove one of the two.'
  }
  if (options.extract !== undefined) {
    return 'does not work with extract, since it stands in for a Basic header. ' +
      'Remove one of the two.'
  }

  if (validate === undefined || htpasswd !== undefined || findUser !== undefined) return undefined
  if (Object.keys(users).length > 0) return undefined
  return 'needs a stored password or hash, and validate shows it none. ' +
    'Use users, htpasswd or findUser, or remove cookie.'
}

function asksForCookie ({ cookie }: BasicAuthOverrides): boolean {
  return cookie !== undefined && cookie !== false
}

/** 0 where the cookie is off. */
export function cookieTtlOf ({ cookie = false }: BasicAuthOverrides): number {
  if (cookie === false) return 0
  return withDefaults<typeof CookieSchema, 'secret' | 'name'>(CookieSchema, cookie).ttl
}

export function mergeSharedCookie (
  inherited: SharedCookie | undefined,
  overrides: BasicAuthOverrides
): SharedCookie {
  const own = isObject(overrides.cookie) ? overrides.cookie : {}
  const name = own.name ?? inherited?.name
  const isSameCookie = inherited !== undefined && name === inherited.name
  const inheritedLifetime = isSameCookie ? inherited.lifetime : 0
  return {
    secret: own.secret ?? inherited?.secret,
    name,
    lifetime: Math.max(inheritedLifetime, cookieTtlOf(overrides))
  }
}

/** A guard that has only inherited the option goes without it where it cannot work. */
export function usesCookie (settings: BasicAuthOverrides): boolean {
  return asksForCookie(settings) && obstacleIn(settings) === undefined
}

/** `given` are the options as they were written, and `settings` include the inherited ones. */
export function refuseUnusableCookie (
  given: BasicAuthOverrides,
  settings: BasicAuthOverrides
): void {
  if (!asksForCookie(given)) return
  const obstacle = obstacleIn(settings)
  if (obstacle !== undefined) throw invalidOption('cookie', obstacle)
}
