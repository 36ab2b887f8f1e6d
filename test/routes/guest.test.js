'use strict'

// Importing or registering the package changes nothing that belongs to the app.
const { mock } = require('node:test')
const { FastifyOtelInstrumentation } = require('@fastify/otel')
const sinon = require('sinon')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, whoami } = require('../support/app')
const { run } = require('../support/programs')

const LOCKS = { lockout: { maxFailures: 2 } }
const WATCHED = ['addHook', 'setNotFoundHandler']

/** Each gives an app in one of the states that the package knows. */
const APPS = {
  async imported (t) {
    return bareApp(t)
  },
  async registered (t) {
    const app = bareApp(t)
    await app.register(basicAuth, { users, protect: { paths: ['/admin/**'] } })
    return app
  },
  async 'registered twice' (t) {
    const app = await APPS.registered(t)
    await app.register(basicAuth, { users, decoratorName: 'other' })
    return app
  }
}

class Policy {
  #max = 1

  get rateLimit () {
    return { max: this.#max, timeWindow: 60_000 }
  }
}

const MISTAKES = {
  'a wildcard in the middle': (app) => app.get('/a/*/b', whoami),
  'an open bracket': (app) => app.get('/:id(', whoami),
  'a route that is there twice': (app) => app.get('/', whoami).get('/', whoami),
  'a route with no handler': (app) => app.get('/'),
  'an unknown method': (app) => app.route({ method: 'FETCH', url: '/', handler: whoami }),
  'an undefined hook': (app) => app.addHook('onRequest', undefined),
  'an async hook with a callback': (app) => app.addHook('onRequest', async (request, reply, done) => done()),
  'an onRoute hook that is no function': (app) => app.addHook('onRoute', 1),
  'a second 404 handler': (app) => app.setNotFoundHandler(whoami).setNotFoundHandler(whoami)
}

function stackOf (mistake, app) {
  // Node's default, which tap raises.
  Error.stackTraceLimit = 10
  try {
    mistake(app)
  } catch (error) {
    return error.stack
  }
}

async function guesses (app, where) {
  const statuses = []
  for (const password of ['one', 'two', 'three']) statuses.push(await app.status('ops', password, where))
  return statuses
}

for (const [state, make] of Object.entries(APPS)) {
  t.test(`${state}: a getter in a route's config still limits its rate`, async (t) => {
    const app = await make(t)
    await app.register(require('@fastify/rate-limit'), { global: false })
    app.get('/', { config: new Policy() }, whoami)
    t.equal(await app.anonymous(), 200)
    t.equal(await app.anonymous(), 429)
  })

  t.test(`${state}: onRoute hooks get the app's own config, and it stays as it was`, async (t) => {
    const app = await make(t)
    const config = Object.freeze(Object.create({ isClosed: true }))
    const seen = new Set()
    app.addHook('onRoute', (route) => {
      seen.add(route.config)
      if (route.config.isClosed) route.onRequest = async (request, reply) => reply.code(403).send()
    })
    app.get('/', { config }, whoami)
    app.get('/', { config, constraints: { host: 'other' } }, whoami)
    t.equal(await app.anonymous(), 403)
    t.ok(seen.size === 1 && seen.has(config))
  })

  t.test(`${state}: a request finds nothing of ours in its config`, async (t) => {
    const app = await make(t)
    const keysOfConfig = async (request) => Reflect.ownKeys(request.routeOptions.config).map(String)
    app.get('/', keysOfConfig).get('/', { constraints: { host: 'other' } }, keysOfConfig)
    const reply = await app.inject({ url: '/', headers: { host: 'other' } })
    t.strictSame(reply.json(), ['url', 'method'])
  })

  t.test(`${state}: the stack of a mistake shows the app's own line`, async (t) => {
    for (const [name, mistake] of Object.entries(MISTAKES)) {
      t.match(stackOf(mistake, await make(t)), `at ${name} (${__filename}`, name)
    }
  })

  t.test(`${state}: spies can be set, read and removed`, async (t) => {
    const app = await make(t)
    const hookSpy = mock.method(app, 'addHook')
    const notFoundSpy = sinon.spy(app, 'setNotFoundHandler')
    app.addHook('onRoute', () => {}).setNotFoundHandler(whoami)
    t.equal(hookSpy.mock.calls[0].arguments[0], 'onRoute')
    t.ok(notFoundSpy.calledOnceWithExactly(whoami))

    hookSpy.mock.restore()
    notFoundSpy.restore()
    t.equal(app.addHook.mock, undefined)
    t.equal(app.setNotFoundHandler.callCount, undefined)
    t.equal(await app.anonymous('/page'), 200)
  })
}

t.test('a spy that was set before the registration is still a spy after it', async (t) => {
  const app = bareApp(t)
  mock.method(app, 'addHook')
  sinon.spy(app, 'setNotFoundHandler')
  await app.register(basicAuth, { users, protect: true })

  app.addHook('preHandler', app.basicAuth.with(LOCKS)).setNotFoundHandler(whoami)
  t.ok(app.addHook.mock.calls.some((call) => call.arguments[0] === 'preHandler'))
  t.equal(app.setNotFoundHandler.callCount, 1)
  t.strictSame(await guesses(app, '/'), [401, 401, 429])
})

t.test('the import adds no property to an app, and wraps only two methods', async (t) => {
  const { stdout } = await run('node', ['-e', `
    const { isProxy } = require('node:util').types
    const describe = (app) => Reflect.ownKeys(app).map((key) => {
      const { value, get, ...flags } = Object.getOwnPropertyDescriptor(app, key)
      const isMethod = typeof value === 'function'
      return [String(key), typeof get, flags, isMethod && [value.name, value.length]]
    })
    const before = describe(require('fastify')())
    require('fastify-basic-guard')
    const app = require('fastify')()
    const wrapped = Object.keys(app).filter((name) => isProxy(app[name]))
    console.log(JSON.stringify({ before, after: describe(app), wrapped }))`])
  const { before, after, wrapped } = JSON.parse(stdout)
  t.strictSame(after, before)
  t.strictSame(wrapped, WATCHED)
})

t.test('a registration replaces no route method', async (t) => {
  const app = bareApp(t)
  const { get, route } = app
  await app.register(basicAuth, { users, protect: true })
  t.equal(app.get, get)
  t.equal(app.route, route)
})

t.test('a config counts as the last onRoute hook leaves it, also one that routes share', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { users })
  app.addHook('onRoute', ({ url, config }) => {
    if (url === '/admin') config.basicAuth = true
    else delete config.basicAuth
  })
  const config = {}
  app.register(async (scope) => scope.post('/admin', { config }, whoami))
  app.register(async (scope) => scope.post('/open', { config }, whoami))

  t.equal(await app.anonymous({ method: 'POST', url: '/admin' }), 401)
  t.equal(await app.anonymous({ method: 'POST', url: '/open' }), 200)
  t.strictSame(app.basicAuth.routes().map(({ login }) => login), ['required', 'none'])
})

t.test("a twin with a hook of ours keeps its config's getters for other plugins", async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { users, protect: true })
  await app.register(require('@fastify/rate-limit'), { global: false })
  app.get('/', { onRequest: app.basicAuth.with(LOCKS) }, whoami)
  app.get('/', { config: new Policy(), constraints: { host: 'other' } }, whoami)

  const twin = { headers: { host: 'other' } }
  t.strictSame(await guesses(app, twin), [401, 401, 401])
  t.equal(await app.status('ops', 'right', twin), 200)
  t.equal(await app.status('ops', 'right', twin), 429)
  t.strictSame(await guesses(app, '/'), [401, 401, 429])
})

t.test("the import runs no getter in another plugin's options", async (t) => {
  const options = {
    get client () { throw new Error('Not connected yet') },
    hooks: { get onRequest () { throw new Error('Not known yet') } }
  }
  const app = bareApp(t).register(async (scope) => scope.get('/', whoami), options)
  t.equal(await app.anonymous(), 200)
})

t.test("a hook's lockout holds where addHook is wrapped after the registration", async (t) => {
  const places = {
    'in the root': (app, hook) => { app.addHook('onRequest', hook) },
    'in a child': (app, hook) => { app.register(async (scope) => scope.addHook('onRequest', hook).get('/', whoami)) }
  }
  for (const [name, place] of Object.entries(places)) {
    const app = bareApp(t)
    await app.register(basicAuth, { users, protect: true })
    const { addHook } = app
    app.addHook = function (stage, hook) {
      return addHook.call(this, stage, stage === 'onRequest' ? (...args) => hook(...args) : hook)
    }
    place(app, app.basicAuth.with(LOCKS))
    t.strictSame(await guesses(app, '/'), [401, 401, 429], name)
  }
})

t.test("a hook's lockout holds under instrumentation that was set up before the import", async (t) => {
  const instrumentation = new FastifyOtelInstrumentation({ registerOnInitialization: true })
  // A new load of the package subscribes after the instrumentation, and takes the old load's place.
  for (const path of Object.keys(require.cache)) {
    if (/[\\/](dist|coverage)[\\/]/.test(path) && !path.includes('node_modules')) delete require.cache[path]
  }
  const importedLater = require('fastify-basic-guard')
  const app = bareApp(t)
  instrumentation.disable()

  await app.register(importedLater, { users, protect: true })
  app.get('/', { config: { basicAuth: true }, onRequest: app.basicAuth.with(LOCKS) }, whoami)
  app.post('/hook', { config: { basicAuth: false }, onRequest: app.basicAuth }, whoami)
  t.match(stackOf(MISTAKES['a wildcard in the middle'], app), __filename)

  t.strictSame(await guesses(app, '/'), [401, 401, 429])
  t.equal(app.basicAuth.routes().find(({ url }) => url === '/hook').login, 'required')
  t.strictSame(app.warnings(), [])
})
