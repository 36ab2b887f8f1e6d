'use strict'

const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, guardedApp, startError, whoami } = require('../support/app')

const ANONYMOUS = { username: 'anonymous', roles: [], claims: {} }
const OFF = { enabled: false }
const GUARDED = { config: { basicAuth: true } }

const userAt = async (app, url) => (await app.inject(url)).json().user

t.test('every way to guard a route admits everyone, as anonymous', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { ...OFF, protect: [{ paths: ['/area/**'], roles: ['admin'] }] })
  await app.register(require('@fastify/auth'))
  const strict = { roles: ['admin'], requireHttps: true, authorize: () => false }
  const routes = {
    '/area/page': {},
    '/config': { config: { basicAuth: strict } },
    '/hook': { onRequest: app.basicAuth },
    '/parsing': { preParsing: app.basicAuth },
    '/with': { preHandler: app.basicAuth.with(strict).with({ users }) },
    '/auth': { onRequest: app.auth([app.basicAuth]) },
    '/awaited': { onRequest: async (request, reply) => { await app.basicAuth(request, reply) } },
    '/authenticate': { onRequest: async (request) => { await app.basicAuth.authenticate(request) } }
  }
  for (const [url, options] of Object.entries(routes)) app.get(url, options, whoami)
  app.setNotFoundHandler(GUARDED, whoami)

  for (const url of [...Object.keys(routes), '/missing']) t.strictSame(await userAt(app, url), ANONYMOUS, url)
  t.equal(await app.status('ops', 'wrong', '/hook'), 200)
  t.strictSame(app.warnings(), ['SWITCHED_OFF'])
  t.strictSame([...new Set(app.basicAuth.routes().map(({ login }) => login))], ['none'])
})

t.test('a route that would be open has no user, as it has none when the login is on', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { ...OFF, protect: { except: ['/health'] } })
  app.get('/', whoami).get('/health', whoami).get('/out', { config: { basicAuth: false } }, whoami)
  t.strictSame(await userAt(app, '/'), ANONYMOUS)
  t.equal(await userAt(app, '/health'), null)
  t.equal(await userAt(app, '/out'), null)
})

t.test("the app's own user stays, and each request gets an anonymous one of its own", async (t) => {
  const app = bareApp(t)
  app.addHook('onRequest', async (request) => {
    if (request.url === '/own') request.user = { id: 7 }
  })
  await app.register(basicAuth, { ...OFF, protect: true })
  app.get('/own', whoami).get('/', whoami).get('/change', async (request) => request.user.roles.push('admin'))
  await app.inject('/change')
  t.strictSame(await userAt(app, '/own'), { id: 7 })
  t.strictSame(await userAt(app, '/'), ANONYMOUS)
})

t.test('the decorator has all its members, under its name', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { ...OFF, decoratorName: 'gate', userProperty: 'visitor' })
  const fields = async ({ user, visitor, other }) => ({ user, visitor, other })
  app.get('/', { onRequest: app.gate }, fields)
  app.get('/other', { onRequest: app.gate.with({ userProperty: 'other' }) }, fields)
  app.get('/result', (request) => app.gate.authenticate(request))

  t.strictSame(Object.keys(app.gate), Object.keys((await guardedApp(t)).basicAuth))
  t.strictSame((await app.inject('/')).json(), { visitor: ANONYMOUS })
  t.strictSame((await app.inject('/other')).json(), { other: ANONYMOUS })
  t.strictSame((await app.inject('/result')).json(), { ok: true, user: ANONYMOUS })
  t.doesNotThrow(() => app.gate.invalidate('ops'))
  await t.resolves(app.gate.unlock({ username: 'ops' }))
})

t.test('it needs no users, no file and no secret, and says so once', async (t) => {
  const unset = { users: { team: undefined }, htpasswd: '/no/such/file', lockout: { secret: undefined } }
  const app = bareApp(t)
  app.register(basicAuth, { ...OFF, ...unset, protect: { paths: ['/typo'] } })
  app.register(async (scope) => { scope.register(basicAuth, OFF) })
  app.get('/', { onRequest: app.basicAuth, basicAuth: true }, whoami)
  await app.ready()
  t.strictSame(app.warnings(), ['SWITCHED_OFF'])
})

t.test('only false switches it off', async (t) => {
  for (const enabled of [undefined, '', 'false', 0, null]) {
    t.match(await startError(t, { users, enabled }), { code: 'FST_BASIC_AUTH_INVALID_OPTIONS', message: /^enabled: / })
  }
  const app = await guardedApp(t, { users, enabled: true })
  t.equal(await app.anonymous(), 401)
  t.throws(() => app.basicAuth.with(OFF), { message: /Move it to register/ })
})

t.test('a registration that is on guards all that it would without one that is off', async (t) => {
  const declare = (scope) => {
    scope.get('/protected/page', whoami).get('/config', GUARDED, whoami)
    scope.get('/hook', { onRequest: scope.basicAuth }, whoami)
    scope.get('/with', { onRequest: scope.basicAuth.with({ realm: 'Other' }) }, whoami)
  }
  const on = [basicAuth, { users, protect: { paths: ['/protected/**'] } }]
  const off = [basicAuth, { ...OFF, protect: true }]
  const childWith = (registration) => async (scope) => {
    await scope.register(...registration)
    declare(scope)
  }
  const layouts = {
    'off inside on': (app) => app.register(...on).register(childWith(off)),
    'on inside off': (app) => app.register(...off).register(childWith(on)),
    'side by side': (app) => app.register(basicAuth, { ...OFF, decoratorName: 'gate' }).register(...on).after(() => {
      declare(app)
    })
  }
  for (const [name, build] of Object.entries(layouts)) {
    const app = bareApp(t)
    build(app)
    for (const url of ['/protected/page', '/config', '/hook', '/with']) {
      t.equal(await app.anonymous(url), 401, `${name}: ${url}`)
      t.equal((await app.as('ops', 'right', url)).json().user.username, 'ops')
    }
    t.strictSame(app.warnings(), ['SWITCHED_OFF'])
  }
})

t.test('beside a scope that is on, one that is off admits, and one with neither stops the start', async (t) => {
  const scopeWith = (options) => async (scope) => {
    if (options) await scope.register(basicAuth, options)
    scope.get('/', GUARDED, whoami).setNotFoundHandler(GUARDED, whoami)
  }
  const build = (app) => app
    .register(scopeWith({ users }), { prefix: '/on' })
    .register(scopeWith(OFF), { prefix: '/off' })

  const app = bareApp(t)
  build(app)
  const expected = { '/on': 401, '/on/missing': 401, '/off': 200, '/off/missing': 200 }
  for (const [url, status] of Object.entries(expected)) t.equal(await app.anonymous(url), status, url)

  const broken = bareApp(t)
  build(broken).register(scopeWith(), { prefix: '/neither' })
  await t.rejects(async () => { await broken.ready() }, /no registration reaches/)
})

t.test('it gives no user to a request that a registration which is on admits with none', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { users, protect: { paths: ['/area'] }, optional: true })
  app.register(async (scope) => {
    await scope.register(basicAuth, { ...OFF, protect: true })
    scope.get('/area', whoami).get('/config', GUARDED, whoami).get('/hook', { onRequest: scope.basicAuth }, whoami)
    scope.get('/other', whoami)
  })
  for (const url of ['/area', '/config', '/hook']) t.equal(await userAt(app, url), null, url)
  t.strictSame(await userAt(app, '/other'), ANONYMOUS)
})
