import basicAuth, { type BasicAuthUser } from 'fastify-basic-guard'
import { Authenticator } from '@fastify/passport'
import Fastify from 'fastify'

declare module 'fastify' {
  interface PassportUser extends BasicAuthUser {}
}

const app = Fastify()
await app.register(new Authenticator().initialize())
await app.register(basicAuth, { users: { ops: 'x' } })
app.get('/', { onRequest: app.basicAuth }, async (request): Promise<string | undefined> => request.user?.username)
// @ts-expect-error The user is typed.
app.get('/', async (request) => request.user?.phone)
