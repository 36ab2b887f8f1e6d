// The text of the challenge.
import type { FastifyRequest } from 'fastify'
import { atOnce } from '../core/app-callback'
import { CheckFailed } from '../core/errors'
import { sendableRealm } from '../core/realm'
import type { Settings } from '../options/settings'

export function challengeHeaderName (proxyMode: boolean): string {
  return proxyMode ? 'proxy-authenticate' : 'www-authenticate'
}

export function realmOf ({ realm }: Settings, request: FastifyRequest): string {
  const text = typeof realm === 'string' ? realm : atOnce('realm', realm(request))
  if (typeof text === 'string') return text
  throw new CheckFailed('bad-result', 'realm did not return a string. Return one for every request.')
}

/** RFC 7617 sections 2 and 2.1. */
export function formatChallenge (realm: string | undefined, utf8: boolean): string {
  const parameters = realm === undefined ? [] : [`realm="${sendableRealm(realm).replace(/["\\]/g, '\\$&')}"`]
  if (utf8) parameters.push('charset="UTF-8"')
  return `Basic ${parameters.join(', ')}`.trim()
}
