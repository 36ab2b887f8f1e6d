import Fastify, { type FastifyPluginAsync, type FastifyRequest } from 'fastify'
import basicAuth, { type FastifyBasicAuthOptions } from 'fastify-basic-guard/compat'

export function realmOf ({ authenticate }: FastifyBasicAuthOptions, request: FastifyRequest): string | undefined {
  if (typeof authenticate !== 'object') return undefined
  return typeof authenticate.realm === 'function' ? authenticate.realm(request) : authenticate.realm
}

export const plugin: FastifyPluginAsync<FastifyBasicAuthOptions> = basicAuth

const validate = async (): Promise<void> => {}
await Fastify().register(basicAuth, { validate, authenticate: { realm: true } })
await Fastify().register(basicAuth, { validate, authenticate: { realm: (request) => request.url } })
// @ts-expect-error A number is no realm.
await Fastify().register(basicAuth, { validate, authenticate: { realm: 5 } })
