'use strict'

// A smoke test on the oldest Fastify that `peerDependencies` allows.
const Fastify = require('fastify-5.0.0')
const t = require('tap')
const basicAuth = require('../..')
const compat = require('../../dist/lib/compat')
const { peerDependencies } = require('../../package.json')
const { header } = require('../support/app')
const { bcrypt } = require('../support/hashes')

function oldApp (t) {
  const codes = []
  const app = Fastify({ logger: { level: 'warn', stream: { write: (line) => codes.push(JSON.parse(line).code) } } })
  t.teardown(() => app.close())
  return { app, codes }
}

async function clientOf (app) {
  const origin = await app.listen({ host: '127.0.0.1', port: 0 })
  const get = (path, ...login) => fetch(origin + path, login[0] && { headers: { authorization: header(...login) } })
  return { get, status: async (...request) => (await get(...request)).status }
}

t.test('it is the oldest version that we allow', async (t) => {
  t.equal(`^${oldApp(t).app.version}`, peerDependencies.fastify)
})

t.test('protect, a hook, config, roles and lockout work, with one warning about the version', async (t) => {
  const { app, codes } = oldApp(t)
  await app.register(basicAuth, {
    users: { ops: { passwordHash: bcrypt('right'), roles: ['admin'] }, ann: 'open sesame' },
    protect: { except: ['/health'] },
    lockout: { maxFailures: 2 }
  })
  const name = async (request) => request.user?.username ?? 'no one'
  app.get('/', name).get('/health', name)
  app.get('/admin', { onRequest: app.basicAuth.with({ roles: ['admin'] }) }, name)
  app.get('/public', { config: { basicAuth: false } }, name)
  const { get, status } = await clientOf(app)

  const anonymous = await Promise.all(['/', '/admin', '/missing', '/health', '/public'].map((path) => status(path)))
  t.strictSame(anonymous, [401, 401, 401, 200, 200])
  t.match((await get('/')).headers.get('www-authenticate'), 'Basic realm=')
  const admitted = await get('/admin', 'ops', 'right')
  t.strictSame([await admitted.text(), admitted.headers.get('cache-control')], ['ops', 'private'])
  t.equal(await status('/admin', 'ann', 'open sesame'), 403)
  t.match(app.basicAuth.routes().find(({ url }) => url === '/admin'), { login: 'required' })

  t.strictSame(codes, ['FST_BASIC_AUTH_OLD_FASTIFY'])

  t.strictSame([await status('/', 'ops', 'one'), await status('/', 'ops', 'two')], [401, 401])
  t.equal(await status('/', 'ops', 'right'), 429)
  t.strictSame(codes.slice(1), [undefined], "one more line, which is the lock's")
})

t.test('compat works', async (t) => {
  const { app } = oldApp(t)
  await app.register(compat, { validate: async (name, password) => password === 'right' ? undefined : new Error('No') })
  app.get('/', { onRequest: app.basicAuth }, async () => 'in')
  const { status } = await clientOf(app)
  t.strictSame([await status('/'), await status('/', 'a', 'wrong'), await status('/', 'a', 'right')], [401, 401, 200])
})

t.test("in a child scope, a route does not take the hook of another host's route", async (t) => {
  const { app } = oldApp(t)
  await app.register(basicAuth, { users: { ops: 'right' }, protect: true })
  app.register(async (scope) => {
    const onRequest = scope.basicAuth.with({ ip: { allow: ['10.0.0.0/8'] } })
    scope.get('/', { constraints: { host: 'a' }, onRequest }, async () => 'a')
    scope.get('/', { constraints: { host: 'b' } }, async () => 'b')
  })
  const statusAt = async (host) => {
    return (await app.inject({ url: '/', headers: { host, authorization: header('ops', 'right') } })).statusCode
  }
  t.equal(await statusAt('a'), 403)
  t.equal(await statusAt('b'), 200)
})
