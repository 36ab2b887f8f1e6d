'use strict'

const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, whoami } = require('../support/app')

const summaryOf = (app) => Object.fromEntries(app.basicAuth.routes().map((route) => [
  `${route.method} ${route.url}`, [route.login, ...route.realms].join(' ')
]))

t.test('routes() says for each method of each route whether it needs a login, and in which realms', async (t) => {
  const app = bareApp(t, { exposeHeadRoutes: false })
  await app.register(require('@fastify/auth'))
  await app.register(basicAuth, {
    users,
    protect: [
      { paths: ['/admin/**'], except: ['/admin/status', '/admin/files/public/*'], realm: 'Admin' },
      { paths: ['/wiki/**'], exceptMethods: ['GET'] }
    ]
  })
  for (const url of ['/', '/*', '/admin/status', '/admin/:page', '/admin/files/*']) app.get(url, whoami)
  app.route({ method: ['GET', 'PUT'], url: '/wiki/:page', handler: whoami })
  app.get('/admin/out', { config: { basicAuth: false } }, whoami)
  app.get('/admin/both', { preHandler: app.basicAuth.with({ realm: 'Other' }) }, whoami)
  app.get('/optional', { onRequest: app.basicAuth.with({ optional: true }) }, whoami)
  app.get('/office', { config: { basicAuth: { ip: { bypass: ['10.0.0.0/8'] } } } }, whoami)
  app.get('/unseen', { onRequest: app.auth([app.basicAuth]) }, whoami)
  app.register(async (scope) => {
    scope.get('/:id(^\\d+)', whoami).addHook('onRequest', scope.basicAuth)
  }, { prefix: '/scope' })

  t.throws(() => app.basicAuth.routes(), { message: /await app\.ready/ })
  await app.ready()
  t.strictSame(summaryOf(app), {
    'GET /': 'none',
    'GET /*': 'sometimes Admin',
    'GET /admin/status': 'none',
    'GET /admin/:page': 'required Admin',
    'GET /admin/files/*': 'sometimes Admin',
    'GET /wiki/:page': 'none',
    'PUT /wiki/:page': 'required Protected',
    'GET /admin/out': 'none',
    'GET /admin/both': 'required Admin Other',
    'GET /optional': 'sometimes Protected',
    'GET /office': 'sometimes Protected',
    'GET /unseen': 'none',
    'GET /scope/:id(^\\d+)': 'required Protected'
  })
})

t.test("a scope's hook is seen on routes of every shape, and not on their twins", async (t) => {
  const app = bareApp(t, { exposeHeadRoutes: false })
  await app.register(basicAuth, { users })
  const urls = ['/a/:name', '/b/:x-:y', '/c/:id?', '/d::e', '/f%g', '/café', '/h i (GET)', '/j/*', '/:lang/k']
  app.post('/a/:id', whoami).get('/versioned', { constraints: { version: '1.0.0' } }, whoami)
  app.register(async (scope) => {
    scope.addHook('preHandler', scope.basicAuth)
    for (const url of urls) scope.get(url, whoami)
    scope.get('/versioned', { constraints: { version: '2.0.0' } }, whoami)
  })
  await app.ready()
  const logins = app.basicAuth.routes().map(({ login }) => login)
  t.strictSame(logins, ['none', 'none', ...urls.map(() => 'required'), 'required'])
})

t.test("an except that spells out a parameter's name does not open its route", async (t) => {
  const app = bareApp(t, { exposeHeadRoutes: false })
  await app.register(basicAuth, { users, protect: { except: ['/v:number', '/jobs:list'] } })
  await app.get('/v:number', whoami).get('/jobs::list', whoami).ready()
  t.strictSame(summaryOf(app), { 'GET /v:number': 'sometimes Protected', 'GET /jobs::list': 'none' })
  t.strictSame([await app.anonymous('/v2'), await app.anonymous('/jobs:list')], [401, 200])
})

t.test("OpenAPI reads the same table: a scope's hook, and methods that are open", async (t) => {
  const app = bareApp(t)
  const securitySchemes = { login: { type: 'http', scheme: 'basic' } }
  await app.register(require('@fastify/swagger'), { openapi: { components: { securitySchemes } } })
  await app.register(basicAuth, { users, openapi: 'login', protect: { paths: ['/wiki'], exceptMethods: ['GET'] } })
  app.get('/wiki', whoami).put('/wiki', whoami)
  app.register(async (scope) => { scope.addHook('onRequest', scope.basicAuth).get('/scope', whoami) })
  await app.ready()
  const { '/wiki': wiki, '/scope': scope } = app.swagger().paths
  const outcome = [wiki.get.security, wiki.put.security, scope.get.security]
  t.strictSame(outcome, [undefined, [{ login: [] }], [{ login: [] }]])
})
