// Inside @fastify/auth our refusal is not the last word, so its headers are settled only when the reply leaves.
import type { OutgoingHttpHeader, ServerResponse } from 'node:http'
import type { FastifyReply } from 'fastify'
import { watchRefusal } from './refused-requests'
import { beforeHead, linesOf, sendTextAsBytes } from './response'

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
