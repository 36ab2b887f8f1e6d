import fastifyAuth from '@fastify/auth'
import { Type, type TypeBoxTypeProvider } from '@fastify/type-provider-typebox'
import Fastify, { type FastifyInstance, type FastifyRequest } from 'fastify'
import basicAuth, {
  type BasicAuth,
  type BasicAuthErrorCode,
  type BasicAuthOptions,
  type BasicAuthOverrides,
  type BasicAuthUser,
  type CookieOptions,
  errorCodes,
  optionsFromEnv,
  type Reason,
  redisStore
} from 'fastify-basic-guard'
import type { ZodTypeProvider } from 'fastify-type-provider-zod'
import { Cluster, Redis } from 'ioredis'
import { createClient, createCluster } from 'redis'
import { expect, test } from 'tstyche'
import { z } from 'zod'

const app = Fastify()

test('callbacks have inferred arguments', () => {
  app.register(basicAuth, {
    async validate (username, password, request, signal) {
      expect(this).type.toBe<FastifyInstance>()
      expect([username, password, request, signal] as const).type.toBe<
        readonly [string, string, FastifyRequest, AbortSignal]
      >()
      return password === 'x' && { username, email: 'ops@example.com' }
    },
    findUser: async (username, request) => {
      expect([username, request] as const).type.toBe<readonly [string, FastifyRequest]>()
      return username === 'ops' ? { passwordHash: 'x', plan: 'free' } : null
    },
    realm: (request) => request.hostname,
    authorize: (user) => user.roles.includes('admin'),
    onFailure: (event, _request, reply) => {
      expect(event.reason).type.toBe<Reason>()
      reply.header('x-reason', event.reason)
    }
  })
})

test('options are checked', () => {
  expect<BasicAuthOptions>().type.toBeAssignableWith({
    ...optionsFromEnv(),
    protect: [{ paths: ['/a'], roles: ['b'] }],
    schedule: { days: ['mon'] }
  } as const)
  expect<BasicAuthOptions>().type.not.toBeAssignableWith({ relm: 'x' })
  expect<BasicAuthOptions>().type.not.toBeAssignableWith({ lockout: { by: 'moon' as const } })
  expect<BasicAuthOptions>().type.not.toBeAssignableWith({ validate: () => 'yes' })
  expect(app.basicAuth.with).type.not.toBeCallableWith({ protect: true })
  expect(app.get).type.toBeCallableWith('/', { config: { basicAuth: { roles: ['admin'] } } }, () => '')
  expect(app.get).type.not.toBeCallableWith('/', { config: { basicAuth: { roles: 'admin' } } }, () => '')
})

test('a password may come straight from the environment', () => {
  app.register(basicAuth, { users: { team: process.env.PASSWORD }, protect: true })
  app.register(basicAuth, { protect: [{ paths: ['/a'], users: { team: process.env.PASSWORD } }] })
  app.get('/', { config: { basicAuth: { users: { team: process.env.PASSWORD } } } }, () => '')
  expect(app.basicAuth.with).type.toBeCallableWith({ users: { team: process.env.PASSWORD } })
  expect<BasicAuth['with']>().type.toBeAssignableWith((_overrides: BasicAuthOverrides) => app.basicAuth)
  expect(basicAuth).type.not.toBeCallableWith(app, { users: { team: 5 } })
  // Code that reads the users of its own options finds no undefined among them.
  expect<BasicAuthOptions>().type.not.toBeAssignableWith({ users: { team: undefined } })
})

test('the login can be switched off, on register only', () => {
  const login = process.env.NODE_ENV === 'development' ? { enabled: false } : optionsFromEnv()
  app.register(basicAuth, { ...login, protect: true })
  expect<BasicAuthOptions>().type.toBeAssignableWith({ ...login, protect: true })
  expect<BasicAuthOptions>().type.not.toBeAssignableWith({ enabled: 'false' })
  expect(app.basicAuth.with).type.not.toBeCallableWith({ enabled: false })
})

test('the cookie is a flag or an object, also in overrides', () => {
  const cookie: CookieOptions = { secret: 'x', ttl: 60_000, name: 'login' }
  expect<BasicAuthOptions>().type.toBeAssignableWith({ cookie })
  expect<BasicAuthOptions>().type.toBeAssignableWith({ cookie: true })
  expect<BasicAuthOptions>().type.toBeAssignableWith({ cookie: { secret: process.env.SECRET } })
  expect<BasicAuthOptions>().type.not.toBeAssignableWith({ cookie: { ttl: '12h' } })
  expect<BasicAuthOptions>().type.not.toBeAssignableWith({ cookie: { maxAge: 1 } })
  expect(app.basicAuth.with).type.toBeCallableWith({ cookie: false })
})

test('the hook fits every stage, route generics and HTTP/2', () => {
  app.addHook('onRequest', app.basicAuth)
  app.get<{ Params: { id: number }; Reply: string }>(
    '/',
    { onRequest: app.basicAuth, preValidation: [app.basicAuth], preHandler: app.basicAuth.with({}) },
    async (request) => {
      expect(request.params.id).type.toBe<number>()
      expect(request.user).type.toBe<BasicAuthUser>()
      return ''
    }
  )
  const http2 = Fastify({ http2: true })
  http2.register(basicAuth, { users: { ops: 'x' } })
  http2.get('/', { onRequest: http2.basicAuth }, async (request) => http2.basicAuth.authenticate(request))
  app.register(fastifyAuth)
  app.get('/', { onRequest: app.auth([app.basicAuth, app.basicAuth.with({})]) }, () => '')
})

test('the hook leaves type providers their inference', () => {
  app
    .withTypeProvider<TypeBoxTypeProvider>()
    .post('/', { onRequest: app.basicAuth, schema: { body: Type.Object({ a: Type.Number() }) } }, async (request) => {
      expect(request.body.a).type.toBe<number>()
    })
  app
    .withTypeProvider<ZodTypeProvider>()
    .post('/', { preHandler: [app.basicAuth], schema: { body: z.object({ a: z.number() }) } }, async (request) => {
      expect(request.body.a).type.toBe<number>()
    })
})

test('results and codes narrow', async () => {
  const result = await app.basicAuth.authenticate({} as FastifyRequest)
  if (result.ok) expect(result.user.username).type.toBe<string>()
  else expect(result.reason).type.toBe<Reason>()
  expect(new errorCodes.FST_BASIC_AUTH_BUSY().code).type.toBe<BasicAuthErrorCode>()
  expect<BasicAuthErrorCode>().type.not.toBeAssignableWith('FST_BASIC_AUTH_OTHER' as const)
})

test('redisStore takes the clients of both packages', () => {
  expect(redisStore).type.toBeCallableWith(new Redis())
  expect(redisStore).type.toBeCallableWith(new Cluster([]))
  expect(redisStore).type.toBeCallableWith(createClient())
  expect(redisStore).type.toBeCallableWith(createCluster({ rootNodes: [] }))
  expect(redisStore).type.not.toBeCallableWith('redis://localhost')
})
