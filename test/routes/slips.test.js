'use strict'

// Slips of the first ten minutes, which would leave a route open in silence.
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, guardedApp, startError, whoami } = require('../support/app')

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
  t.match(message, 'protect.0.paths.0, "/staff/**", matches no route, so it seems to guard nothing. Correct')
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

t.test('an area whose routes an earlier one takes is warned of, if it has rules of its own', async (t) => {
  const declare = (app) => { app.get('/', whoami).get('/admin/keys', whoami) }
  const [site, admin] = [{ paths: ['/**'] }, { paths: ['/admin/**'], roles: ['admin'] }]

  const { codes, message } = await startWith(t, { protect: [site, admin] }, declare)
  t.strictSame(codes, ['PATH_MISSED'])
  t.match(message, 'protect.1.paths.0, "/admin/**", never applies, because protect.0 comes first')

  const correct = [[admin, site], [{ ...site, except: ['/admin/**'] }, admin], [site, { paths: admin.paths }]]
  for (const protect of correct) t.strictSame((await startWith(t, { protect }, declare)).codes, [])
})

t.test('a role that stops short of the routes below it is warned of, though a last area guards them', async (t) => {
  const declare = (app) => { app.get('/admin', whoami).get('/admin/keys', whoami) }
  const [admin, site] = [{ paths: ['/admin'], roles: ['admin'] }, { paths: ['/**'] }]

  const { codes, message } = await startWith(t, { protect: [admin, site] }, declare)
  t.strictSame(codes, ['PATH_MISSED'])
  t.match(message, 'leaves /admin/keys to protect.1, which has other options. Did you mean "/admin/**"?')

  const onPurpose = [{ ...admin, except: ['/admin/keys'] }, site]
  t.strictSame((await startWith(t, { protect: onPurpose }, declare)).codes, [])
})

t.test('our hook under a key that Fastify ignores is warned of', async (t) => {
  const slips = {
    onrequest: (hook) => ({ onrequest: hook }),
    'config.preHandler': (hook) => ({ config: { preHandler: [hook] } })
  }
  for (const [key, optionsWith] of Object.entries(slips)) {
    const { codes, message } = await startWith(t, {}, (app) => {
      app.get('/right', { onRequest: app.basicAuth }, whoami).get('/wrong', optionsWith(app.basicAuth), whoami)
    })
    t.strictSame(codes, ['MISPLACED_CONFIG'])
    t.match(message, `The route /wrong has our hook as ${key}, where it has no effect.`)
  }
})

t.test('with() as a hook refuses, and says to call it', async (t) => {
  const app = await guardedApp(t)
  app.get('/uncalled', { onRequest: app.basicAuth.with }, whoami)
  t.match(await app.as('ops', 'right', '/uncalled'), { statusCode: 500, body: 'Call it: app.basicAuth.with(' })
})

t.test('options in the wrong place are told where they belong', async (t) => {
  const protect = { paths: ['/admin'], roles: ['admin'] }
  t.match(await startError(t, { users, protect }), { message: /^protect\.roles: .*Write protect: \[\{ paths/ })
  t.match(await startError(t, { username: 'ops', password: 'right' }), { message: /users: \{ name: password \}/ })
})

t.test('a typo in a short pattern is warned of, even where a 404 handler may serve that path', async (t) => {
  for (const [pattern, url] of [['/v3/**', '/v2/users'], ['/admni_/**', '/admin/users']]) {
    const { codes, message } = await startWith(t, { protect: { paths: [pattern] } }, (app) => {
      app.get(url, whoami).setNotFoundHandler(whoami)
    })
    t.strictSame(codes, ['PATH_MISSED'])
    t.match(message, `leaves ${url} open. Did you mean`)
  }
})
