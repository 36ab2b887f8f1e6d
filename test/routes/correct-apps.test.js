'use strict'

// Apps that are built correctly start and hear nothing, and a mistake is named, by either entry.
const { cpSync, symlinkSync } = require('node:fs')
const { join } = require('node:path')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const compat = require('fastify-basic-guard/compat')
const { USERS: users, bareApp, guardedApp, startError, whoami } = require('../support/app')
const { ROOT, folder, run } = require('../support/programs')

async function validate (username, password) {
  if (password !== 'right') throw new Error('Wrong password')
}

const UNRELATED = { preHandler: undefined }
const logIn = (request, reply) => request.server.basicAuth(request, reply)

for (const [entry, plugin, options] of [['main', basicAuth, { users }], ['compat', compat, { validate }]]) {
  const CORRECT = {
    async "a hook of the app's own" (app) {
      await app.register(plugin, options)
      app.addHook('onRequest', async (request, reply) => { await app.basicAuth(request, reply) }).get('/', whoami)
    },
    'such a hook that goes through a function' (app) {
      app.addHook('preHandler', async (request, reply) => { await logIn(request, reply) })
      app.register(plugin, options).get('/', whoami)
    },
    async 'such a hook, and an unrelated undefined hook above the register' (app) {
      app.get('/', UNRELATED, whoami)
      await app.register(plugin, options)
      app.addHook('onRequest', async (request, reply) => { await app.basicAuth(request, reply) })
    },
    async 'a hook on the 404 handler alone' (app) {
      await app.register(plugin, options)
      app.setNotFoundHandler({ preHandler: app.basicAuth }, whoami)
    },
    async 'a hook with only middleware behind it' (app) {
      await app.register(plugin, options)
      await app.addHook('onRequest', app.basicAuth).register(require('@fastify/middie'))
      app.use((request, response) => response.end())
    },
    'addHook in after, and an unrelated undefined hook' (app) {
      app.register(plugin, options).after(() => app.addHook('onRequest', app.basicAuth))
      app.get('/', UNRELATED, whoami)
    }
  }
  for (const [name, build] of Object.entries(CORRECT)) {
    t.test(`${entry}: ${name} is guarded, and hears nothing`, async (t) => {
      const app = bareApp(t)
      await build(app)
      t.strictSame([await app.anonymous(), await app.status('ops', 'right'), app.warnings()], [401, 200, []])
    })
  }

  const early = (app) => app.register(async (scope) => { scope.get('/', { onRequest: scope.basicAuth }, whoami) })
  const MISTAKES = {
    'routes in a plugin that is registered first': ['NOT_AWAITED', (app) => { early(app).register(plugin, options) }],
    'the same, beside a hook that might log in': ['UNDEFINED_HOOK', (app) => {
      early(app.addHook('onRequest', async () => {})).register(plugin, options)
    }],
    "Swagger's uiHooks after a register with no await": ['UNDEFINED_HOOK', (app) => {
      app.register(plugin, options).register(require('@fastify/swagger'))
      app.register(require('@fastify/swagger-ui'), { uiHooks: { onRequest: app.basicAuth } })
    }],
    'a registration that only cors has a hook beside': ['GUARDS_NOTHING', (app) => {
      app.register(require('@fastify/cors')).register(plugin, options).get('/', whoami)
    }]
  }
  for (const [name, [code, build]] of Object.entries(MISTAKES)) {
    t.test(`${entry}: ${name} gives ${code}`, async (t) => {
      const app = bareApp(t)
      build(app)
      const heard = await app.ready().then(() => app.warnings(), (error) => [error.code.replace('FST_BASIC_AUTH_', '')])
      t.strictSame(heard, [code])
    })
  }

  t.test(`${entry}: a bad option is named, though after() adds the hook`, async (t) => {
    const app = bareApp(t)
    app.register(plugin, {}).after(() => app.addHook('onRequest', app.basicAuth))
    await t.rejects(async () => { await app.ready() }, /no source of users|Missing validate/)
  })

  t.test(`${entry}: an app that swallows our error refuses everyone, unless it registers again`, async (t) => {
    for (const retries of [false, true]) {
      const app = bareApp(t)
      await app.register(plugin, {}).after((error) => t.ok(error))
      if (retries) await app.register(plugin, options)
      app.get('/', { onRequest: app.basicAuth }, whoami)
      t.equal(await app.status('ops', 'right'), retries ? 200 : 503)
    }
  })

  t.test(`${entry}: ignoreWarnings silences its codes alone, and each message offers it`, async (t) => {
    for (const [code, expected] of [['GUARDS_NOTHING', 0], ['OLD_FASTIFY', 1]]) {
      const app = bareApp(t)
      await app.register(plugin, { ...options, ignoreWarnings: [`FST_BASIC_AUTH_${code}`] }).ready()
      t.equal(app.logged('warn').filter((message) => message.includes('ignoreWarnings')).length, expected)
    }
  })
}

t.test('an unknown code in ignoreWarnings stops the start', async (t) => {
  for (const code of ['GUARDS_NOTHING', 'FST_BASIC_AUTH_GUARD_NOTHING']) {
    const { message } = await startError(t, { users, ignoreWarnings: [code] })
    t.match(message, /^ignoreWarnings\.0: .*"FST_BASIC_AUTH_GUARDS_NOTHING"/)
  }
  t.match(await startError(t, { users, ignoreWarnings: ['FST_BASIC_AUTH_NOT_AWAITED'] }), { message: /not the code/ })
})

t.test('ignoreWarnings also silences what a registration says as it loads', async (t) => {
  const weak = { users: { ops: '{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=' } }
  t.strictSame((await guardedApp(t, weak)).warnings(), ['WEAK_PASSWORD'])
  t.strictSame((await guardedApp(t, { ...weak, ignoreWarnings: ['FST_BASIC_AUTH_WEAK_PASSWORD'] })).warnings(), [])
})

t.test("compat names the main entry's options that it ignores", async (t) => {
  const app = bareApp(t)
  await app.register(compat, { validate, authenticate: true, header: 'x-login', lockout: true, roles: ['a'], other: 1 })
  t.match(app.logged('warn'), { length: 1, 0: /ignores roles, lockout: .*"fastify-basic-guard"/ })
})

t.test('a random hex password in BASIC_AUTH_PASSWORD hears nothing', async (t) => {
  const password = require('node:crypto').createHash('sha256').update('as from openssl rand -hex 32').digest('hex')
  Object.assign(process.env, { BASIC_AUTH_USERNAME: 'ops', BASIC_AUTH_PASSWORD: password })
  const app = await guardedApp(t, basicAuth.optionsFromEnv())
  t.strictSame([await app.status('ops', password), app.warnings()], [200, []])
})

t.test('two copies of the package work in one app', async (t) => {
  const path = folder(t)
  for (const name of ['dist', 'package.json']) cpSync(join(ROOT, name), path(name), { recursive: true })
  symlinkSync(join(ROOT, 'node_modules'), path('node_modules'))
  const copy = require(path('dist'))
  const scopeOf = (plugin, name, options, route) => async (scope) => {
    await scope.register(plugin, { users: { [name]: 'right' }, ...options })
    scope.get(`/${name}`, route, whoami)
  }

  const siblings = bareApp(t)
  const guarded = { config: { basicAuth: true } }
  siblings.register(scopeOf(basicAuth, 'ann', {}, guarded)).register(scopeOf(copy, 'bob', {}, guarded))
  const nested = bareApp(t)
  nested.register(basicAuth, { users: { ann: 'right' }, protect: true }).get('/ann', whoami)
  nested.register(scopeOf(copy, 'bob', { protect: true }, {}))

  for (const app of [siblings, nested]) {
    const statuses = async (name) => [await app.status(name, 'right', '/ann'), await app.status(name, 'right', '/bob')]
    t.strictSame([await statuses('ann'), await statuses('bob'), app.warnings()], [[200, 401], [401, 200], []])
  }
})

t.test('imported late, an app with a hook of its own starts, and hears nothing', async (t) => {
  const outcome = await run('node', ['-e', `(async () => {
    const app = require('fastify')()
    app.addHook('onRequest', async (request, reply) => { await app.basicAuth(request, reply) })
    await app.register(require('fastify-basic-guard'), { users: { ops: 'right' } })
    app.get('/', async () => 'secret')
    console.log((await app.inject('/')).statusCode)
  })()`])
  t.strictSame([outcome.stdout, outcome.stderr], ['401\n', ''])
})
