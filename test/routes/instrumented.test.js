'use strict'

// Hooks are known by identity, so nothing changes when they are wrapped, renamed or bound.
const { FastifyOtelInstrumentation } = require('@fastify/otel')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, whoami } = require('../support/app')

const LOCKS = { lockout: { maxFailures: 2 } }
const otel = (options) => new FastifyOtelInstrumentation(options)

async function guesses (app, where) {
  const statuses = []
  for (const password of ['one', 'two', 'three']) statuses.push(await app.status('ops', password, where))
  return statuses
}

/** Each gives an app that has `protect: true`, and has been through `before` ahead of that. */
const SETUPS = {
  async 'otel from the creation' (t, before) {
    const instrumentation = otel({ registerOnInitialization: true })
    const app = bareApp(t)
    instrumentation.disable()
    return protect(app, before)
  },
  async 'otel before the plugin' (t, before) {
    const app = bareApp(t)
    await app.register(otel().plugin())
    return protect(app, before)
  },
  async 'otel after the plugin' (t, before) {
    const app = bareApp(t)
    await protect(app, before)
    await app.register(otel().plugin())
    return { app }
  }
}

async function protect (app, before) {
  await before?.(app)
  await app.register(basicAuth, { users, protect: true, openapi: 'login' })
  return { app }
}

for (const [name, make] of Object.entries(SETUPS)) {
  t.test(`with ${name}, a hook's lockout, requireHttps and ip come before the password`, async (t) => {
    const { app } = await make(t)
    const hook = (overrides) => app.basicAuth.with(overrides)
    app.get('/route', { onRequest: hook(LOCKS) }, whoami)
    app.get('/https', { preHandler: [hook({ requireHttps: true })] }, whoami)
    app.route({ method: 'GET', url: '/ip', onRequest: hook({ ip: { allow: ['10.0.0.0/8'] } }), handler: whoami })
    app.register(async (scope) => { scope.addHook('preHandler', hook(LOCKS)).get('/scope', whoami) })
    t.strictSame(await guesses(app, '/route'), [401, 401, 429])
    t.strictSame((await guesses(app, { url: '/scope', remoteAddress: '10.0.0.2' })), [401, 401, 429])
    t.strictSame([await app.anonymous('/https'), await app.anonymous('/ip'), app.warnings()], [403, 403, []])
  })

  t.test(`with ${name}, routes() and OpenAPI know the hooks`, async (t) => {
    const openapi = { components: { securitySchemes: { login: { type: 'http', scheme: 'basic' } } } }
    const { app } = await make(t, (app) => app.register(require('@fastify/swagger'), { openapi }))
    const config = { basicAuth: false }
    app.post('/open', { config }, whoami).post('/route', { config, onRequest: app.basicAuth }, whoami)
    app.register(async (scope) => { scope.addHook('onRequest', scope.basicAuth).post('/scope', { config }, whoami) })
    await app.ready()
    t.strictSame(app.basicAuth.routes().map(({ login }) => login), ['none', 'required', 'required'])
    const security = Object.values(app.swagger().paths).map(({ post }) => post.security)
    t.strictSame(security, [undefined, [{ login: [] }], [{ login: [] }]])
  })

  t.test(`with ${name}, middleware is warned of only where it runs first`, async (t) => {
    for (const [hook, expected] of [['onRequest', ['MIDDLEWARE_FIRST']], ['preHandler', []]]) {
      const { app } = await make(t, (app) => app.register(require('@fastify/middie'), { hook }))
      await app.get('/', whoami).ready()
      t.strictSame(app.warnings(), expected)
    }
  })
}

t.test('routes that differ only by a constraint each keep their own lockout', async (t) => {
  const twins = [[{ host: 'a.example' }, { host: 'a.example' }], [{ version: '2.0.0' }, { 'accept-version': '2.0.0' }]]
  for (const [constraints, headers] of twins) {
    const { app } = await protect(bareApp(t))
    app.get('/', whoami).get('/', { constraints, onRequest: app.basicAuth.with(LOCKS) }, whoami)
    t.strictSame([await guesses(app, '/'), await guesses(app, { headers })], [[401, 401, 401], [401, 401, 429]])
  }
})

t.test("a bound hook, one from onRoute, and a 404 handler's have their lockout too", async (t) => {
  const places = [
    (app, hook) => app.get('/', { onRequest: hook.bind(app) }, whoami),
    (app, hook) => app.addHook('onRoute', (route) => { route.preHandler = hook }).get('/', whoami),
    (app, hook) => app.setNotFoundHandler({ preHandler: hook }, whoami)
  ]
  for (const place of places) {
    const { app } = await protect(bareApp(t))
    place(app, app.basicAuth.with(LOCKS))
    t.strictSame([await guesses(app, '/'), app.warnings()], [[401, 401, 429], []])
  }
})

t.test('neither an onRoute hook nor something like middleware loses a lockout', async (t) => {
  const places = {
    'a route that is moved' (app, hook) {
      app.post('/other', whoami).addHook('onRoute', (route) => { route.url = '/' })
      app.get('/old', { onRequest: hook, exposeHeadRoute: false }, whoami)
    },
    'twins whose config is replaced' (app, hook) {
      app.addHook('onRoute', (route) => { route.config = { traced: true } })
      app.get('/', whoami).get('/', { constraints: { host: 'localhost:80' }, onRequest: hook }, whoami)
    },
    'a decorator named use' (app, hook) {
      app.decorate('use', () => {}).addHook('onRequest', hook).get('/', whoami)
    },
    async 'middleware that runs after the reply' (app, hook) {
      await app.register(require('@fastify/middie'), { hook: 'onResponse' })
      app.addHook('onRequest', hook).get('/', whoami)
    }
  }
  for (const [name, place] of Object.entries(places)) {
    const { app } = await protect(bareApp(t))
    await place(app, app.basicAuth.with(LOCKS))
    t.strictSame([await guesses(app, '/'), app.warnings()], [[401, 401, 429], []], name)
  }
})

t.test("an app's tests can still spy on the methods that declare routes", async (t) => {
  const app = bareApp(t)
  const [spy, hookSpy] = ['get', 'addHook'].map((name) => require('node:test').mock.method(app, name))
  await protect(app)
  app.get('/', whoami)
  t.strictSame([await app.anonymous(), spy.mock.callCount()], [401, 1])
  t.ok(hookSpy.mock.calls.some(({ arguments: [stage] }) => stage === 'onRequest'))
})

t.test('a lockout that protect cannot see is warned of at the start', async (t) => {
  for (const [overrides, expected] of [[LOCKS, ['CHECKED_TOO_LATE']], [{ roles: ['admin'] }, []]]) {
    const { app } = await protect(bareApp(t))
    await app.register(require('@fastify/auth'))
    await app.get('/either', { onRequest: app.auth([app.basicAuth.with(overrides)]) }, whoami).ready()
    t.strictSame(app.warnings(), expected)
  }
})

t.test('so is one on a wildcard route that protect covers in part', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { users, protect: { paths: ['/admin/**'] } })
  const hook = app.basicAuth.with(LOCKS)
  await app.get('/*', { onRequest: async (request, reply) => { await hook(request, reply) } }, whoami).ready()
  t.strictSame(app.warnings(), ['CHECKED_TOO_LATE'])
})

t.test('routes() never takes a route for guarded because of its twin, or of a hook that was replaced', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { users })
  app.post('/jobs::purge', whoami)
  app.register(async (scope) => { scope.addHook('onRequest', scope.basicAuth).post('/jobs::export', whoami) })
  app.register(async (scope) => {
    scope.addHook('onRoute', (route) => { route.preHandler = async (request) => request.log.info('in') })
    scope.post('/replaced', { preHandler: scope.basicAuth }, whoami)
  })
  app.register(async (scope) => {
    scope.addHook('onRoute', (route) => { route.onRequest = (...args) => args.at(-1)() })
    scope.post('/skipped', { onRequest: scope.basicAuth }, whoami)
  })
  await app.ready()
  t.strictSame(app.basicAuth.routes().map(({ login }) => login), ['none', 'required', 'none', 'none'])
})
