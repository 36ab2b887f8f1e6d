// Inside @fastify/auth our refusal is not the last word, so its headers are settled when the reply leaves.
import type { FastifyInstance, FastifyReply } from 'fastify'
import { addChallenge, removeChallenge } from './challenge'

const REFUSAL = Symbol('fastify-basic-guard.refusal')

/** The headers of one refusal. */
export interface RefusalHeaders {
  statusCode: number
  challengeHeader: string
  challenge: string | undefined
  retryAfter: string | undefined
}

interface Noted extends RefusalHeaders {
  earlier: Noted | null | undefined
}

type NotedReply = FastifyReply & { [REFUSAL]?: Noted | null }

/** Puts a refusal's status and headers on the reply, where an error handler that only sends a body keeps them. */
export function setRefusalHeaders (reply: NotedReply, { statusCode, challengeHeader, challenge, retryAfter }: RefusalHeaders): void {
  reply.code(statusCode)
  if (challenge !== undefined) addChallenge(reply, challengeHeader, challenge)
  if (retryAfter !== undefined) reply.header('retry-after', retryAfter)
  reply[REFUSAL] = { statusCode, challengeHeader, challenge, retryAfter, earlier: reply[REFUSAL] }
}

function settle (reply: FastifyReply, last: Noted): void {
  const { statusCode } = reply
  for (let noted: Noted['earlier'] = last; noted !== null && noted !== undefined; noted = noted.earlier) {
    const { challengeHeader, challenge, retryAfter } = noted
    // Another strategy may have overwritten our challenge, or admitted the request.
    if (challenge !== undefined) (statusCode === 401 || statusCode === 407 ? addChallenge : removeChallenge)(reply, challengeHeader, challenge)
    if (retryAfter !== undefined && statusCode < 400 && reply.getHeader('retry-after') === retryAfter) reply.removeHeader('retry-after')
  }
}

export function settleRefusalHeaders (instance: FastifyInstance): void {
  if (instance.hasReplyDecorator(REFUSAL)) return
  instance.decorateReply(REFUSAL, null)
  instance.addHook('onSend', (_request, reply: NotedReply, payload, done) => {
    const noted = reply[REFUSAL]
    if (noted === null || noted === undefined) return done()
    settle(reply, noted)
    // Before a text body Node writes the headers as UTF-8, and browsers read a realm as Latin-1.
    done(null, typeof payload === 'string' && /[\xa0-\xff]/.test(noted.challenge ?? '') ? Buffer.from(payload) : payload)
  })
}
