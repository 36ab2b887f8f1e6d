'use strict'

const { once } = require('node:events')
const t = require('tap')
const basicAuth = require('../..')
const { USERS, bareApp, header } = require('../support/app')
const { recipe, runSample } = require('../support/manual')
const { setEnv } = require('../support/samples')
const { UPGRADE, rawRequest, send } = require('../support/sockets')

// Fastify 6 needs this, which came with Node 22.
Promise.withResolvers ??= () => {
  const result = {}
  result.promise = new Promise((resolve, reject) => Object.assign(result, { resolve, reject }))
  return result
}

const PROTECT = [basicAuth, { users: USERS, protect: true }]

/** Imports a sample's packages from this folder. */
const load = (name) => import(name === 'fastify-basic-guard' ? '../../dist/index.js' : name)

for (const order of ['before', 'after']) {
  const registerBoth = async (app, other) => {
    for (const plugin of order === 'before' ? [PROTECT, other] : [other, PROTECT]) await app.register(...plugin)
  }

  t.test(`with protect ${order} mercurius, queries and subscriptions are guarded, and the app closes`, async (t) => {
    const app = bareApp(t, { forceCloseConnections: 'idle' })
    const graphql = { schema: 'type Query { one: Int }', resolvers: { Query: { one: () => 1 } }, subscription: true }
    await registerBoth(app, [require('mercurius'), graphql])
    await app.serve()
    t.equal(await app.anonymous('/graphql?query={one}'), 401)
    t.strictSame((await app.as('ops', 'right', '/graphql?query={one}')).json(), { data: { one: 1 } })
    const upgrade = { ...UPGRADE, 'sec-websocket-protocol': 'graphql-transport-ws' }
    t.equal((await rawRequest(app, '/graphql', upgrade)).statusCode, 401)
    const socket = send(app, '/graphql', { ...upgrade, authorization: header('ops', 'right') })
    t.match(String(await once(socket, 'data')), '101 Switching')
    socket.destroy()
    await t.resolves(app.close())
  })

  t.test(`with protect ${order} @fastify/express, middleware is guarded, or there is a warning`, async (t) => {
    const app = bareApp(t)
    await registerBoth(app, [require('@fastify/express')])
    app.use('/report', (request, response) => response.set('cache-control', 'public').send('report'))
    const url = `${await app.serve()}/report`
    const outcome = [(await fetch(url)).status, app.warnings()]
    t.strictSame(outcome, order === 'before' ? [401, []] : [200, ['MIDDLEWARE_FIRST']])
    if (order === 'after') return
    const admitted = await fetch(url, { headers: { authorization: header('ops', 'right') } })
    t.strictSame([await admitted.text(), admitted.headers.get('cache-control')], ['report', 'private'])
  })
}

t.test('the tRPC recipe checks each procedure of a batch', async (t) => {
  const app = bareApp(t)
  const users = { ops: { password: 'right', roles: ['admin'] }, ann: 'right' }
  await runSample(recipe('js trpc'), { app, users }, load)
  const batch = '/trpc/news,keys?batch=1'
  const answers = async (name) => (await app.as(name, 'right', batch)).json().map(({ result }) => result?.data)
  t.equal(await app.anonymous(batch), 401)
  t.strictSame([await answers('ann'), await answers('ops')], [['news', undefined], ['news', 'keys']])
  t.strictSame(app.warnings(), [])
})

t.test("the Lambda recipe knows HTTPS and the client's own address, from each kind of event", async (t) => {
  setEnv(t, { BASIC_AUTH_USERNAME: 'ops', BASIC_AUTH_PASSWORD: '{PLAIN}right' })
  const code = recipe('js lambda').replace(/^import Fastify .*|^export /gm, '')
  const given = { Fastify: (options) => bareApp(t, options) }
  const { app, handler } = await runSample(`${code}return { app, handler }`, given, load)
  const [sourceIp, forged] = ['203.0.113.9', '198.51.100.1']
  const events = [
    [{ version: '2.0', rawPath: '/', requestContext: { http: { method: 'GET', sourceIp } } }, forged],
    [{ httpMethod: 'GET', path: '/', requestContext: { identity: { sourceIp } } }, `${sourceIp}, ${forged}`],
    [{ httpMethod: 'GET', path: '/', requestContext: { elb: {} } }, `${forged}, ${sourceIp}`]
  ]
  for (const [event, forwarded] of events) {
    const invoke = (protocol, login) => handler({
      ...event, headers: { 'x-forwarded-for': forwarded, 'x-forwarded-proto': protocol, ...login }
    }, {})
    const login = { authorization: header('ops', 'right') }
    t.match(await invoke('https', login), { statusCode: 200, body: `Hello, ${sourceIp}` })
    t.strictSame([(await invoke('https')).statusCode, (await invoke('http', login)).statusCode], [401, 403])
  }
  t.strictSame(app.warnings(), [])
})

t.test('protect warns on a Fastify that is older than 5.12.1, and not on a later one', async (t) => {
  const cases = { 'fastify-5.0.0': ['FST_BASIC_AUTH_OLD_FASTIFY'], 'fastify-5.12.1': [], fastify: [], 'fastify-6': [] }
  for (const [name, expected] of Object.entries(cases)) {
    const codes = []
    const stream = { write: (line) => codes.push(JSON.parse(line).code) }
    const app = require(name)({ logger: { level: 'warn', stream } })
    await app.register(...PROTECT)
    await app.ready()
    t.strictSame(codes, expected)
    await app.close()
  }
})

t.test('Fastify 5.12.2, which gives its version as 5.12.1, is not told to update', async (t) => {
  const lines = []
  const app = require('fastify-5.12.2')({ logger: { level: 'warn', stream: { write: (line) => lines.push(line) } } })
  t.teardown(() => app.close())
  await app.register(...PROTECT)
  await app.ready()
  t.strictSame([app.version, lines], ['5.12.1', []])
})

t.test('on a prerelease of Fastify 6, a forgotten await stops the start too', async (t) => {
  const app = require('fastify-6')()
  app.register(basicAuth, { users: USERS })
  app.get('/', { onRequest: app.basicAuth }, async () => 'secret')
  app.register(async (scope) => scope.get('/right', { onRequest: scope.basicAuth }, async () => 'secret'))
  await t.rejects(async () => { await app.ready() }, { code: 'FST_BASIC_AUTH_NOT_AWAITED' })
})
