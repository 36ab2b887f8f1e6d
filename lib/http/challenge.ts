// The challenge and the other headers of a refusal. Inside @fastify/auth our refusal is not the last word, so they are
// settled only when the reply leaves.
import type { OutgoingHttpHeader } from 'node:http'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { atOnce } from '../core/app-callback'
import { CheckFailed } from '../core/errors'
import { sendableRealm } from '../core/text'
import type { Settings } from '../options/settings'
import { watchRefusal } from './refused-requests'
import { beforeHead, linesOf, sendTextAsBytes } from './response'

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

export function asksForLogin (statusCode: number): boolean {
  return statusCode === 401 || statusCode === 407
}

/** Each challenge gets a line of its own, which is the only form that browsers read reliably. */
function withChallenge (present: OutgoingHttpHeader | undefined, challenge: string): OutgoingHttpHeader {
  if (present === undefined) return challenge
  return linesOf(present).includes(challenge) ? present : [...linesOf(present), challenge]
}

/** Puts a refusal's status and headers on the reply, where an error handler that only sends a body keeps them. */
export function setRefusalHeaders (reply: FastifyReply, status: number, challenge?: string, retryAfter?: string): void {
  const name = challengeHeaderName(status === 407)
  reply.code(status)
  if (retryAfter !== undefined) reply.header('retry-after', retryAfter)
  if (challenge !== undefined) reply.header(name, withChallenge(reply.getHeader(name), challenge))
  // Browsers read a realm as Latin-1.
  if (challenge !== undefined && /[\xa0-\xff]/.test(challenge)) sendTextAsBytes(reply)

  beforeHead(reply, (response, finalStatus) => {
    // Fastify gives an error a length even where `reply.trailer` makes it chunked, which RFC 9112 section 6.2 forbids.
    if (response.hasHeader('transfer-encoding')) response.removeHeader('content-length')

    // Another strategy may have admitted the request, or overwritten our challenge.
    if (finalStatus < 400 && response.getHeader('retry-after') === retryAfter) response.removeHeader('retry-after')
    if (challenge === undefined) return
    const present = response.getHeader(name)
    const others = linesOf(present).filter((line) => line !== challenge)
    if (asksForLogin(finalStatus)) response.setHeader(name, withChallenge(present, challenge))
    else if (others.length > 0) response.setHeader(name, others)
    else response.removeHeader(name)
  })
  watchRefusal(reply)
}
