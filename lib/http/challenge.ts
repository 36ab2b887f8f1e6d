// The challenge and the other headers of a refusal. Inside @fastify/auth, another strategy may
// still admit a request that we have refused, so these headers are final only as the reply leaves.
import type { OutgoingHttpHeader, ServerResponse } from 'node:http'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { atOnce } from '../core/app-callback'
import { CheckFailed } from '../core/errors'
import { sendableRealm } from '../core/text'
import type { Settings } from '../options/settings'
import { watchRefusal } from './refused-requests'
import { beforeHead, linesOf, sendTextAsBytes } from './response'

const BEYOND_ASCII = /[\xa0-\xff]/

export function challengeHeaderName (proxyMode: boolean): string {
  return proxyMode ? 'proxy-authenticate' : 'www-authenticate'
}

export function realmOf ({ realm }: Settings, request: FastifyRequest): string {
  if (typeof realm === 'string') return realm

  const result = atOnce('realm', realm(request))
  if (typeof result === 'string') return result
  const message = 'realm did not return a string. Return one for every request.'
  throw new CheckFailed('bad-result', message)
}

/** RFC 7617 sections 2 and 2.1. */
export function formatChallenge (realm: string | undefined, utf8: boolean): string {
  const parameters = []
  if (realm !== undefined) {
    const escaped = sendableRealm(realm).replace(/["\\]/g, '\\$&')
    parameters.push(`realm="${escaped}"`)
  }
  if (utf8) parameters.push('charset="UTF-8"')
  return `Basic ${parameters.join(', ')}`.trim()
}

export function asksForLogin (statusCode: number): boolean {
  return statusCode === 401 || statusCode === 407
}

/** Each challenge gets a line of its own, which is the only form that browsers read reliably. */
function withChallenge (
  present: OutgoingHttpHeader | undefined,
  challenge: string
): OutgoingHttpHeader {
  if (present === undefined) return challenge
  const lines = linesOf(present)
  return lines.includes(challenge) ? present : [...lines, challenge]
}

function removeChallenge (response: ServerResponse, name: string, challenge: string): void {
  const lines = linesOf(response.getHeader(name))
  const others = lines.filter((line) => line !== challenge)
  if (others.length > 0) {
    response.setHeader(name, others)
  } else {
    response.removeHeader(name)
  }
}

/**
 * Puts a refusal's status and headers on the reply, where an error handler that only sends a body
 * keeps them.
 */
export function setRefusalHeaders (
  reply: FastifyReply,
  status: number,
  challenge?: string,
  retryAfter?: string
): void {
  const name = challengeHeaderName(status === 407)
  reply.code(status)
  if (retryAfter !== undefined) reply.header('retry-after', retryAfter)
  if (challenge !== undefined) {
    reply.header(name, withChallenge(reply.getHeader(name), challenge))
    // Browsers read a realm as Latin-1.
    if (BEYOND_ASCII.test(challenge)) sendTextAsBytes(reply)
  }

  beforeHead(reply, (response, finalStatus) => {
    // Fastify gives an error a length even where `reply.trailer` makes it chunked, which RFC 9112
    // section 6.2 forbids.
    if (response.hasHeader('transfer-encoding')) response.removeHeader('content-length')

    // Another strategy may have admitted the request, or overwritten our challenge.
    const isAdmitted = finalStatus < 400
    if (isAdmitted && response.getHeader('retry-after') === retryAfter) {
      response.removeHeader('retry-after')
    }
    if (challenge === undefined) return
    if (asksForLogin(finalStatus)) {
      response.setHeader(name, withChallenge(response.getHeader(name), challenge))
    } else {
      removeChallenge(response, name, challenge)
    }
  })
  watchRefusal(reply)
}
