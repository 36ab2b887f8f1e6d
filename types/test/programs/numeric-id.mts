import Fastify from 'fastify'
import basicAuth from 'fastify-basic-guard'

declare module 'fastify-basic-guard' {
  interface BasicAuthTypes { id: number }
}

declare function setHash (id: number, passwordHash: string, previous: string): Promise<void>

const app = Fastify()
await app.register(basicAuth, {
  findUser: () => ({ id: 7, passwordHash: '' }),
  rehash: { save: (user, passwordHash, previous) => setHash(user.id, passwordHash, previous) },
  authorize: (user) => user.id > 0,
  onSuccess: ({ user }) => user.id.toFixed()
})
app.get('/', { onRequest: app.basicAuth }, async (request): Promise<number> => request.user.id)

// @ts-expect-error A row's id has the declared type too.
app.basicAuth.with({ findUser: () => ({ id: 'seven', passwordHash: '' }) })
