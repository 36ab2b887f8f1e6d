'use strict'

// What browsers and proxies may keep. These use real connections, since `inject` has a `writeHead` of its own.
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, header } = require('../support/app')
const { startNginx } = require('../support/nginx')
const { needs } = require('../support/programs')

const PUBLIC = 'public, max-age=300'
const DATE = 'Thu, 01 Jan 2015 00:00:00 GMT'
const as = (...login) => ({ authorization: header(...login) })
const RIGHT = as('ops', 'right')

/** Serves a guarded `/`, which answers with the status and the headers in its query. */
async function echoApp (t, options, setUp = () => {}) {
  const app = bareApp(t)
  await app.register(basicAuth, { users, ...options })
  await setUp(app)
  app.get('/', { onRequest: app.basicAuth }, ({ query: { status = 200, ...headers } }, reply) =>
    reply.code(status).headers(headers).send('secret')
  )
  const url = await app.serve()
  const get = (path, headers) => fetch(url + path, { headers, redirect: 'manual' })
  const echo = async (query, login = RIGHT) => (await get(`/?${new URLSearchParams(query)}`, login)).headers
  return { url, get, echo }
}

const cacheEverything = (app) => app.addHook('onSend', async (request, reply) => {
  reply.headers({ 'cache-control': PUBLIC, 'cdn-cache-control': PUBLIC, 'x-accel-expires': 300 })
})

t.test("a reply that a browser might reuse varies on Authorization, after the app's own Vary", async (t) => {
  const { echo } = await echoApp(t)
  const cases = [
    [{}, null],
    [{ vary: 'Origin' }, 'Origin'],
    [{ 'cache-control': 'No-Store', etag: '"1"' }, null],
    [{ 'cache-control': 'max-age=60' }, 'authorization'],
    [{ 'last-modified': DATE }, 'authorization'],
    [{ expires: DATE }, 'authorization'],
    [{ status: 301, location: '/ops' }, 'authorization'],
    [{ status: 410 }, 'authorization'],
    [{ etag: '"1"', vary: 'Origin,Accept-Encoding' }, 'Origin, Accept-Encoding, authorization'],
    [{ etag: '"1"', vary: 'Authorization' }, 'Authorization'],
    [{ etag: '"1"', vary: '*' }, '*']
  ]
  for (const [query, vary] of cases) {
    const headers = await echo(query)
    t.equal(headers.get('vary'), vary, JSON.stringify(query))
    t.match(headers.get('cache-control'), /^(private|No-Store)/)
  }
})

t.test('Vary names the header that carries the credentials, and everything under extract', async (t) => {
  const login = { 'x-login': RIGHT.authorization }
  const custom = await echoApp(t, { header: 'X-Login' })
  t.equal((await custom.echo({ etag: '"1"' }, login)).get('vary'), 'x-login')
  const extracting = await echoApp(t, { extract: () => ({ username: 'ops', password: 'right' }) })
  t.equal((await extracting.echo({ etag: '"1"', vary: 'Origin' })).get('vary'), '*')
  const both = await echoApp(t, {}, (app) => app.addHook('onRequest', app.basicAuth.with({ header: 'X-Login' })))
  t.equal((await both.echo({ etag: '"1"' }, { ...RIGHT, ...login })).get('vary'), 'authorization, x-login')
})

t.test('no header that speaks to a CDN survives, alone or with others', async (t) => {
  const { echo } = await echoApp(t)
  const names = ['ExampleCDN-Cache-Control', 'Akamai-Cache-Control', 'Edge-Control', 'Surrogate-Control']
  for (const name of names) t.equal((await echo({ [name]: 'max-age=60' })).get(name), null, name)
  const all = await echo({ ...Object.fromEntries(names.map((name) => [name, 'max-age=60'])), 'x-other': 'kept' })
  t.strictSame([names.filter((name) => all.has(name)), all.get('x-other')], [[], 'kept'])
})

t.test('the status text and repeated headers pass unchanged, in each form that Node takes', async (t) => {
  const heads = [
    ['Fine', { 'Set-Cookie': ['a=1', 'b=2'] }],
    ['Fine', ['Set-Cookie', 'a=1', 'set-cookie', 'b=2']],
    [[['Set-Cookie', 'a=1'], ['Set-Cookie', ['b=2']]]],
    [{ 'set-cookie': ['a=1', 'b=2'] }],
    [undefined, { 'set-cookie': ['a=1', 'b=2'] }]
  ]
  const { get } = await echoApp(t, {}, (app) => {
    app.get('/:index', { onRequest: app.basicAuth }, ({ params }, reply) => {
      reply.hijack().raw.writeHead(200, ...heads[params.index]).end()
    })
  })
  for (const [index, [reason]] of heads.entries()) {
    const { statusText, headers } = await get(`/${index}`, RIGHT)
    const outcome = [statusText, headers.getSetCookie(), headers.get('cache-control')]
    t.strictSame(outcome, [reason === 'Fine' ? 'Fine' : 'OK', ['a=1', 'b=2'], 'private'])
  }
})

t.test('middleware that wraps writeHead before the guard is never handed a flat list', async (t) => {
  const app = bareApp(t)
  const seen = []
  app.addHook('onRequest', async (request, { raw }) => {
    const { writeHead } = raw
    raw.writeHead = (...head) => seen.push(head.some(Array.isArray)) && writeHead.apply(raw, head)
  })
  await app.register(basicAuth, { users, protect: true })
  app.get('/', async () => 'secret')
  const { headers } = await fetch(await app.serve(), { headers: RIGHT })
  t.strictSame([headers.get('cache-control'), headers.get('content-length'), seen], ['private', '6', [false]])
})

t.test('replies and refusals stay out of caches beside @fastify/express, which patches the response', async (t) => {
  const { get } = await echoApp(t, {}, async (app) => {
    await cacheEverything(app).register(require('@fastify/express'))
    app.use((request, response, next) => next())
  })
  const sent = async (...request) => (await get(...request)).headers.get('cache-control')
  t.strictSame([await sent('/', RIGHT), await sent('/')], ['private, max-age=300', 'no-store'])

  const { get: getProtected } = await echoApp(t, { protect: true }, async (app) => {
    await app.register(require('@fastify/express'))
    app.use('/middleware', (request, response) => response.set('cache-control', PUBLIC).send('secret'))
  })
  t.equal((await getProtected('/middleware', RIGHT)).headers.get('cache-control'), 'private, max-age=300')
})

t.test('every refusal is no-store, whatever a later hook says, unless cacheControl is off', async (t) => {
  for (const [cacheControl, expected] of [[true, ['no-store', null]], [false, [PUBLIC, PUBLIC]]]) {
    const { get } = await echoApp(t, { cacheControl, lockout: { maxFailures: 1 } }, (app) => {
      cacheEverything(app)
      const route = (path, overrides, errorHandler) =>
        app.get(path, { onRequest: app.basicAuth.with(overrides), errorHandler }, async () => 'secret')
      route('/role', { roles: ['admin'] })
      route('/veto', { onSuccess: () => new Error('No') })
      route('/down', { validate: () => { throw new Error('Down') } })
      route('/redirect', {}, (_error, request, reply) => reply.redirect('/login', 302))
    })
    const requests = [
      [401, '/'], [302, '/redirect'], [403, '/role', RIGHT], [403, '/veto', RIGHT], [503, '/down', RIGHT],
      [401, '/', as('ops', 'wrong')], [429, '/', RIGHT]
    ]
    for (const [wanted, ...request] of requests) {
      const { status, headers } = await get(...request)
      t.strictSame([status, headers.get('cache-control'), headers.get('cdn-cache-control')], [wanted, ...expected])
    }
  }
})

t.test('a request that another strategy admits after our refusal is private', async (t) => {
  const { get } = await echoApp(t, {}, async (app) => {
    await cacheEverything(app).register(require('@fastify/auth'))
    app.get('/either', { onRequest: app.auth([app.basicAuth, async () => {}]) }, async () => 'secret')
  })
  const { status, headers } = await get('/either')
  const outcome = [status, headers.get('cache-control'), headers.get('vary')]
  t.strictSame(outcome, [200, 'private, max-age=300', 'authorization'])
})

t.test("nginx's cache serves our 401 to the right login only with cacheControl off", needs('nginx'), async (t) => {
  for (const [cacheControl, status] of [[true, 200], [false, 401]]) {
    const { url } = await echoApp(t, { cacheControl }, cacheEverything)
    const proxy = await startNginx(t, `location / { proxy_pass ${url}; proxy_cache shared; }`)
    t.strictSame([(await fetch(proxy)).status, (await fetch(proxy, { headers: RIGHT })).status], [401, status])
  }
})

t.test("the app's own refusal after authenticate is not stored, and its public page stays public", async (t) => {
  const { get } = await echoApp(t, {}, (app) => {
    cacheEverything(app)
    app.get('/own/:status', async (request, reply) => {
      const { ok } = await app.basicAuth.authenticate(request)
      return reply.code(ok ? 200 : Number(request.params.status)).send()
    })
  })
  const cacheControlOf = async (path) => (await get(path)).headers.get('cache-control')
  t.strictSame([await cacheControlOf('/own/401'), await cacheControlOf('/own/200')], ['no-store', PUBLIC])
})
