// The challenge and the other headers of a refusal. Inside @fastify/auth our refusal is not the last word, so they are
// settled only when the reply leaves.
import type { OutgoingHttpHeader, ServerResponse } from 'node:http'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { atOnce } from '../core/app-callback'
import { CheckFailed } from '../core/errors'
import { sendableRealm } from '../core/realm'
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

/** The headers of one refusal. */
export interface RefusalHeaders {
  statusCode: number
  challengeHeader: string
  challenge: string | undefined
  retryAfter: string | undefined
}

export function asksForLogin (statusCode: number): boolean {
  return statusCode === 401 || statusCode === 407
}

/** Each challenge gets a line of its own, which is the only form that browsers read reliably. */
function withChallenge (present: OutgoingHttpHeader | undefined, challenge: string): OutgoingHttpHeader {
  if (present === undefined) return challenge
  return linesOf(present).includes(challenge) ? present : [...linesOf(present), challenge]
}

/** Another strategy may have overwritten our challenge, or admitted the request. */
function settle (response: ServerResponse, statusCode: number, refusal: RefusalHeaders): void {
  const { challengeHeader, challenge, retryAfter } = refusal

  // Fastify gives an error a length even where `reply.trailer` makes it chunked, which RFC 9112 section 6.2 forbids.
  if (response.hasHeader('transfer-encoding')) response.removeHeader('content-length')

  const hasOurRetryAfter = retryAfter !== undefined && response.getHeader('retry-after') === retryAfter
  if (hasOurRetryAfter && statusCode < 400) response.removeHeader('retry-after')
  if (challenge === undefined) return

  const present = response.getHeader(challengeHeader)
  if (asksForLogin(statusCode)) {
    response.setHeader(challengeHeader, withChallenge(present, challenge))
    return
  }
  const others = linesOf(present).filter((line) => line !== challenge)
  if (others.length > 0) response.setHeader(challengeHeader, others)
  else response.removeHeader(challengeHeader)
}

/** Puts a refusal's status and headers on the reply, where an error handler that only sends a body keeps them. */
export function setRefusalHeaders (reply: FastifyReply, refusal: RefusalHeaders): void {
  const { statusCode, challengeHeader, challenge, retryAfter } = refusal
  reply.code(statusCode)
  if (retryAfter !== undefined) reply.header('retry-after', retryAfter)
  if (challenge !== undefined) {
    reply.header(challengeHeader, withChallenge(reply.getHeader(challengeHeader), challenge))
    // Browsers read a realm as Latin-1.
    if (/[\xa0-\xff]/.test(challenge)) sendTextAsBytes(reply)
  }
  beforeHead(reply, (response, finalStatus) => settle(response, finalStatus, refusal))
  watchRefusal(reply)
}
