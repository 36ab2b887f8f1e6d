'use strict'

// Ways past a guard. Each is closed, or the start says that it is open.
const t = require('tap')
const cors = require('@fastify/cors')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, startError, whoami } = require('../support/app')
const { run } = require('../support/programs')

const PROTECT = [basicAuth, { users, protect: true }]
const PREFLIGHT = { origin: 'https://friend.example', 'access-control-request-method': 'GET' }

t.test('404 handlers that share one options object each ask for their own users', async (t) => {
  const app = bareApp(t)
  const shared = { config: { basicAuth: true } }
  for (const name of ['ann', 'bob']) {
    app.register(async (scope) => {
      await scope.register(basicAuth, { users: { [name]: 'right' } })
      scope.setNotFoundHandler(shared, whoami)
    }, { prefix: `/${name}` })
  }
  t.equal(await app.status('ann', 'right', '/ann/page'), 200)
  t.strictSame([await app.anonymous('/bob/page'), await app.status('ann', 'right', '/bob/page')], [401, 401])
  t.strictSame([await app.status('bob', 'right', '/bob/page'), app.warnings()], [200, []])
})

t.test('a config counts as it was when its route was declared, and also beside a url', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { users })
  const config = { basicAuth: true }
  app.post('/guarded', { config }, whoami)
  delete config.basicAuth
  app.post('/open', { config }, whoami)
  app.register(async (scope) => {
    scope.post('/open', whoami).setNotFoundHandler({ config: { basicAuth: true, url: '/index.html' } }, whoami)
  }, { prefix: '/spa' })
  const status = (url) => app.anonymous({ method: 'POST', url })
  t.strictSame([await status('/guarded'), await status('/open'), await status('/spa/page')], [401, 200, 401])
  t.strictSame(app.basicAuth.routes().map(({ login }) => login), ['required', 'none', 'none'])
})

const CORS_OPTIONS = {
  answers: [{}, 204],
  'answers in preParsing': [{ hook: 'preParsing' }, 204],
  'refuses the origin': [{ origin: async () => false }, 401],
  'hands preflights on': [{ preflightContinue: true }, 401]
}

for (const name of ['@fastify/middie', '@fastify/express']) {
  t.test(`preflight headers never reach the middleware of ${name}, wherever cors stands`, async (t) => {
    for (const [behaviour, [options, expected]] of Object.entries(CORS_OPTIONS)) {
      for (const place of [0, 1, 2]) {
        const app = bareApp(t)
        for (const plugin of [PROTECT, [require(name)]].toSpliced(place, 0, [cors, options])) {
          await app.register(...plugin)
        }
        app.use('/metrics', (request, response) => response.end('secret'))
        const reply = await fetch(`${await app.serve()}/metrics`, { method: 'OPTIONS', headers: PREFLIGHT })
        const outcome = [reply.status, (await reply.text()).includes('secret'), app.warnings()]
        t.strictSame(outcome, [expected, false, []], `cors ${behaviour}, at place ${place}`)
      }
    }
  })
}

async function startWith (t, build) {
  const app = bareApp(t)
  await build(app)
  await app.ready()
  return { warnings: app.warnings(), messages: app.logged('warn') }
}

t.test("middleware is warned of in an earlier child, and ahead of a config's registration", async (t) => {
  const middie = require('@fastify/middie')
  const inChild = (app) => {
    app.register(async (scope) => { scope.register(middie).get('/', whoami) }).register(...PROTECT)
  }
  const beforeConfig = (app) => {
    app.register(...PROTECT).register(middie).register(async (scope) => {
      scope.register(basicAuth, { users }).get('/', { config: { basicAuth: true } }, whoami)
    })
  }
  for (const build of [inChild, beforeConfig]) t.strictSame((await startWith(t, build)).warnings, ['MIDDLEWARE_FIRST'])
})

const withPaths = (protect, ...routes) => (app) => {
  app.register(basicAuth, { users, protect })
  for (const route of routes) app.get(...[route].flat(), whoami)
}

t.test('a pattern that narrowly misses an open route is warned of, with what was probably meant', async (t) => {
  const misses = [
    ['/admin', '/admin/users', '/admin/**'],
    ['/admin', '/admin/*', '/admin/**'],
    ['/admin/*', '/admin/users/:id', '/admin/**'],
    ['/', '/page', '/**'],
    ['/metric', '/metrics', '/metrics'],
    ['/amdin/**', '/admin/users', '/admin/**'],
    ['/Admin', '/admin/users', '/admin/**'],
    ['/admn', '/admin/users', '/admin/**'],
    ['/users/*/key', '/users/:id/keys', '/users/*/keys']
  ]
  for (const [pattern, url, meant] of misses) {
    const { warnings, messages } = await startWith(t, withPaths({ paths: [pattern] }, url))
    t.strictSame(warnings, ['PATH_MISSED'])
    t.match(messages[0], `"${pattern}", leaves ${url} open. Did you mean "${meant}"?`)
  }
})

t.test("a pattern whose route is outside the registration's scope is warned of", async (t) => {
  const { messages } = await startWith(t, (app) => {
    app.register(async (scope) => withPaths({ paths: ['/keys', '/admin/**'] }, '/keys')(scope))
    app.get('/admin/users', whoami)
  })
  t.match(messages, { length: 1, 0: '"/admin/**", leaves /admin/users open, because that route is outside' })
})

/** An app that is made before the package is imported, as with an inline `require` or fastify-cli. */
const runLate = (program) => run('node', ['-e', `(async () => {
  const [app, users, page] = [require('fastify')(), { ops: 'right' }, async () => 'secret']
  ${program}
  await app.ready()
})()`])

t.test('imported late, a missed path and middleware in an earlier child are warned of too', async (t) => {
  const missed = await runLate(`
    app.register(require('fastify-basic-guard'), { users, protect: { paths: ['/admin'] } }).get('/admin/users', page)`)
  t.match(missed.stderr, /PATH_MISSED.*leaves \/admin\/users open/)
  for (const [hook, isWarned] of [['onRequest', true], ['preHandler', false]]) {
    const { stderr } = await runLate(`
      app.register(async (scope) => { scope.register(require('@fastify/middie'), { hook: '${hook}' }).get('/', page) })
      app.register(require('fastify-basic-guard'), { users, protect: true })`)
    t.equal(stderr.includes('MIDDLEWARE_FIRST'), isWarned, hook)
  }
})

t.test('a 404 handler gets the checks of a route at the start', async (t) => {
  const unregistered = (app) => { app.setNotFoundHandler({ config: { basicAuth: true } }, whoami) }
  const notAwaited = (app) => {
    app.register(basicAuth, { users }).setNotFoundHandler({ preHandler: app.basicAuth }, whoami)
    app.after(() => { app.get('/', { onRequest: app.basicAuth }, whoami) })
  }
  t.match(await startWith(t, unregistered), { warnings: ['NOT_GUARDED'], messages: [/^The 404 handler/] })
  t.match(await startWith(t, notAwaited), { warnings: ['UNDEFINED_HOOK'], messages: [/^The 404 handler/] })
  const misspelt = (app) => { app.setNotFoundHandler({ config: { basicAuth: { rols: ['a'] } } }, whoami) }
  t.match(await startError(t, { users }, misspelt), { message: /^config\.basicAuth of the 404 handler: rols/ })
})

t.test('a protect that guards only the writes to a 404 handler is in use', async (t) => {
  const { warnings } = await startWith(t, (app) => app.register(async (scope) => {
    scope.register(basicAuth, { users, protect: { exceptMethods: ['GET'] } }).setNotFoundHandler(whoami)
  }, { prefix: '/wiki' }))
  t.strictSame(warnings, [])
})

t.test('callNotFound meets the guard of a 404 handler, in any order of declaration', async (t) => {
  const callNotFound = (request, reply) => reply.callNotFound()
  for (const [options, protect] of [[{ config: { basicAuth: true } }, false], [{}, true]]) {
    for (const isHandlerFirst of [true, false]) {
      // This hook comes before that of protect, and leads past it.
      const app = bareApp(t).addHook('onRequest', callNotFound).get('/', whoami)
      if (isHandlerFirst) app.setNotFoundHandler(options, whoami)
      await app.register(basicAuth, { users, protect })
      if (!isHandlerFirst) app.register(async (scope) => { scope.setNotFoundHandler(options, whoami) })
      t.strictSame([await app.anonymous(), await app.status('ops', 'right')], [401, 200])
    }
  }
  const { stdout } = await runLate(`
    app.setNotFoundHandler({ config: { basicAuth: true } }, page)
    await app.register(require('fastify-basic-guard'), { users, checkAwait: false })
    app.get('/', (request, reply) => reply.callNotFound())
    console.log((await app.inject('/')).statusCode)`)
  t.equal(stdout, '401\n')
})

t.test('routes get no preHandler of ours unless a 404 handler needs it', async (t) => {
  const cases = [[true, undefined, false], [false, {}, false], [true, {}, true]]
  for (const [protect, notFound, expected] of cases) {
    const app = bareApp(t).register(basicAuth, { users, protect }).get('/', { config: { basicAuth: true } }, whoami)
    if (notFound) app.setNotFoundHandler(notFound, whoami)
    await app.ready()
    t.equal(app.printRoutes({ includeHooks: true }).includes('preHandler'), expected)
  }
})

t.test('a route that is guarded, open on purpose or unrelated is no cause for that warning', async (t) => {
  const builds = [
    withPaths({ paths: ['/admin'], except: ['/admin/status'] }, '/admin', '/admin/status'),
    withPaths({ paths: ['/admin'], exceptMethods: ['GET'] }, '/admin', '/admin/status'),
    withPaths({ paths: ['/admin'] }, '/admin', ['/admin/status', { config: { basicAuth: false } }]),
    withPaths({ paths: ['/admin', '/admin/*'] }, '/admin', '/admin/users', '/administrator'),
    withPaths({ paths: ['/admin/*'] }, '/admin', '/admin/*'),
    withPaths({ paths: ['/v1/**'] }, '/v1/users', '/v2/users'),
    withPaths({ paths: ['/private/**'] }, '/*', '/:page', '/public')
  ]
  for (const build of builds) t.strictSame((await startWith(t, build)).messages, [])
})

t.test('an opt-out under addHook still needs a login, and is told of protect', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { users })
  app.addHook('onRequest', app.basicAuth).get('/', { config: { basicAuth: false } }, whoami)
  t.strictSame([await app.anonymous(), app.warnings()], [401, ['OPT_OUT_IGNORED']])
  t.match(app.logged('warn'), [/protect: true/])
})

t.test('an except opens an encoded separator only where each reading is inside it', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { users, protect: { except: ['/npm/**', '/one/*', '/*/open'] } })
  app.get('/*', whoami)
  const open = ['/npm/@team%2fwidget', '/npm/a%2Fb/-/c%3Fd%23e%3Bf', '/one/a%3fb']
  const closed = [
    '/npm/..%2fadmin', '/npm/a%2f..%2f..%2fadmin', '/npm/..%3b/admin', '/npm/%2f', '/npm/a%252fb', '/npm%2fa',
    '/one/a%2fb', '/admin%3f/open', '/admin%2fx/open'
  ]
  for (const url of [...open, ...closed]) t.equal(await app.anonymous(url), open.includes(url) ? 200 : 401, url)
})

t.test('a route beside a pattern that app.auth guards is not called open', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { users, protect: { paths: ['/admin'] } }).register(require('@fastify/auth'))
  app.get('/admin', whoami).get('/admin/api', { onRequest: app.auth([app.basicAuth]) }, whoami)
  t.strictSame([await app.anonymous('/admin/api'), app.warnings()], [401, []])
})
