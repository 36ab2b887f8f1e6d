'use strict'

// Slips of the first ten minutes, which would leave a route open in silence.
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, guardedApp, whoami } = require('../support/app')

const DOCS = { paths: ['/docs/**'] }

async function startWith (t, options, declare) {
  const app = bareApp(t)
  await app.register(basicAuth, { users, ...options })
  await declare(app)
  await app.ready()
  return { codes: app.warnings(), message: app.logged('warn')[0] }
}

t.test('a pattern that matches no route is warned of, with the open routes most like it', async (t) => {
  const { codes, message } = await startWith(t, { protect: DOCS }, async (app) => {
    for (const url of ['/', '/about', '/users/:id', '/status']) app.get(url, whoami)
    await app.register(require('@fastify/cors'))
    await app.register(require('@fastify/swagger')).register(require('@fastify/swagger-ui'))
  })
  t.strictSame(codes, ['PATH_MISSED'])
  t.match(message, /^protect\.paths\.0, "\/docs\/\*\*", matches no route.* open: (\/documentation\S* ){3}and \d+ more/)
})

t.test('so is one whose routes a later area guards, with weaker rules', async (t) => {
  const protect = [{ paths: ['/staff/**'], roles: ['admin'] }, { paths: ['/**'] }]
  const { codes, message } = await startWith(t, { protect }, (app) => { app.get('/admin', whoami) })
  t.strictSame(codes, ['PATH_MISSED'])
  t.match(message, 'protect.0.paths.0, "/staff/**", matches no route, so it guards nothing. Correct')
})

t.test('a pattern hears nothing if something may serve it', async (t) => {
  const servers = {
    'a wildcard': (app) => app.get('/*', whoami),
    'a parameter': (app) => app.get('/:page', whoami),
    'another letter case': (app) => app.get('/Docs/json', whoami),
    'a route for OPTIONS alone': (app) => app.options('/docs', whoami),
    'a 404 handler': (app) => app.setNotFoundHandler(whoami),
    middleware: (app) => app.register(require('@fastify/middie')),
    'static files': (app) => app.register(require('@fastify/static'), { root: __dirname })
  }
  for (const [name, declare] of Object.entries(servers)) {
    const { codes } = await startWith(t, { protect: DOCS }, (app) => { declare(app.get('/about', whoami)) })
    t.strictSame(codes, [], name)
  }
})

t.test('a wildcard or a 404 handler under another prefix cannot serve it', async (t) => {
  const { codes } = await startWith(t, { protect: DOCS }, (app) => {
    app.register(async (scope) => scope.get('/*', whoami).setNotFoundHandler(whoami), { prefix: '/shop' })
  })
  t.strictSame(codes, ['PATH_MISSED'])
})

t.test('basicAuth in the wrong place of a route is warned of, once', async (t) => {
  const rule = { roles: ['admin'] }
  const slips = {
    '"basicAuth" outside config': { basicAuth: rule },
    '"basicauth" in config': { config: { basicauth: false } },
    'a config that only inherits "basicAuth"': { config: Object.create({ basicAuth: rule }) }
  }
  for (const [problem, options] of Object.entries(slips)) {
    const { codes, message } = await startWith(t, { protect: true }, (app) => { app.get('/admin', options, whoami) })
    t.strictSame(codes, ['MISPLACED_CONFIG'])
    t.match(message, `The route /admin has ${problem}, which has no effect. Write { config: { basicAuth: … } }.`)
  }
  const notFound = await startWith(t, { protect: true }, (app) => {
    app.setNotFoundHandler({ basicAuth: rule }, whoami)
  })
  t.strictSame(notFound.codes, ['MISPLACED_CONFIG'])
})

t.test("it is not where the app's own onRoute hook acts on that key", async (t) => {
  const conventions = [
    (route) => { route.config = { basicAuth: route.basicAuth } },
    function (route) { route.onRequest = this.basicAuth.with(route.basicAuth) }
  ]
  for (const onRoute of conventions) {
    const { codes } = await startWith(t, {}, (app) => {
      app.addHook('onRoute', onRoute).get('/admin', { basicAuth: { roles: ['admin'] } }, whoami)
    })
    t.strictSame(codes, [])
  }
})

t.test('calling the hook with options points to with()', async (t) => {
  for (const options of [{ users }, { enabled: false }]) {
    const app = await guardedApp(t, options)
    const expected = { code: 'FST_BASIC_AUTH_INVALID_OPTIONS', message: /write app\.basicAuth\.with\(/ }
    t.throws(() => app.basicAuth({ roles: ['admin'] }), expected)
    t.throws(() => app.basicAuth(), expected)
  }
})
