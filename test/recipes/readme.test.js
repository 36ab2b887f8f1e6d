'use strict'

// The README's samples and claims. test/delivery/ runs its whole programs.
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { bareApp } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { samples } = require('../support/manual')
const { LOGIN, runModule, setEnv } = require('../support/samples')
const { rawRequest } = require('../support/sockets')

const optionsFromEnv = () => basicAuth.optionsFromEnv(LOGIN)

function appWith (t, name, { app = bareApp(t), ...given } = {}) {
  return runModule(samples('README.md', `js ${name}`)[0], { app, basicAuth, optionsFromEnv, ...given })
}

t.test('the Swagger sample guards Swagger and metrics, and nothing else', async (t) => {
  const app = await appWith(t, 'swagger-only')
  for (const url of ['/docs', '/docs/json', '/docs/yaml', '/docs/static/swagger-ui.css', '/metrics']) {
    t.strictSame([await app.anonymous(url), await app.status('team', 'open sesame', url)], [401, 200], url)
  }
  t.equal(await app.anonymous('/'), 200)
  t.strictSame(app.logged('warn'), [])
})

t.test("the team's sample lets a Bearer token through, also during a lock", async (t) => {
  const app = await appWith(t, 'team')
  app.get('/', async (request) => request.headers.authorization).get('/health', async () => 'ok')
  const [{ name, value }] = (await app.as('team', 'open sesame')).cookies
  for (let count = 0; count < 5; count++) await app.as('team', `typo ${count}`)

  const fromPage = { url: '/', cookies: { [name]: value }, headers: { authorization: 'Bearer token' } }
  t.equal((await app.inject(fromPage)).body, 'Bearer token')
  t.equal(await app.status('team', 'open sesame'), 429)
  t.equal(await app.anonymous('/health'), 200)
})

t.test('the switch is off in development, and on everywhere else', async (t) => {
  for (const [NODE_ENV, expected] of [['development', 200], ['production', 401], [undefined, 401]]) {
    setEnv(t, { NODE_ENV })
    const app = await appWith(t, 'switch')
    app.get('/', async (request) => `Hello, ${request.user.username}`)
    t.equal(await app.anonymous(), expected, NODE_ENV)
  }
})

t.test('the sample for one route guards it', async (t) => {
  const app = await appWith(t, 'one-route')
  t.strictSame([await app.anonymous('/admin'), await app.status('team', 'wrong', '/admin')], [401, 401])
  t.equal((await app.as('team', 'open sesame', '/admin')).json().username, 'team')
  t.strictSame(app.logged('warn'), [])
})

t.test('the database sample admits the user of the row', async (t) => {
  const row = { id: 7, hash: bcrypt('right'), roles: ['admin'] }
  const app = await appWith(t, 'database', { db: { findByName: async (name) => name === 'ann' ? row : undefined } })
  app.get('/', async (request) => request.user)
  t.match((await app.as('ann', 'right')).json(), { id: 7, username: 'ann', roles: ['admin'] })
  t.strictSame([await app.anonymous(), await app.status('ann', 'no'), await app.status('eve', 'no')], [401, 401, 401])
  t.strictSame(app.logged('warn'), [])
})

t.test('a startsWith hook around @fastify/basic-auth serves /%64ocs/json, and protect does not', async (t) => {
  const theirs = bareApp(t)
  await theirs.register(require('@fastify/basic-auth'), { validate: async () => new Error('No one may enter') })
  await appWith(t, 'starts-with', { app: theirs })
  await theirs.register(require('@fastify/swagger'))
  await theirs.register(require('@fastify/swagger-ui'), { routePrefix: '/docs' })
  const ours = await appWith(t, 'swagger-only')
  await Promise.all([theirs.serve(), ours.serve()])

  t.match(await rawRequest(theirs, '/docs/json'), { statusCode: 401 })
  t.match(await rawRequest(theirs, '/%64ocs/json'), { statusCode: 200, text: '"swagger":"2.0"' })
  t.match(await rawRequest(ours, '/docs/json'), { statusCode: 401 })
  t.match(await rawRequest(ours, '/%64ocs/json'), { statusCode: 401 })
})
