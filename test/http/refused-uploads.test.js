'use strict'

// Refusals as the app's hooks and real clients see them, which `inject` would hide.
const { once } = require('node:events')
const http = require('node:http')
const http2 = require('node:http2')
const { Readable } = require('node:stream')
const { text } = require('node:stream/consumers')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, header, tally } = require('../support/app')
const { rawRequest, send } = require('../support/sockets')
const { sleep, until } = require('../support/time')

const BODY = Buffer.alloc(500_000, 'x')
const RIGHT = { authorization: header('ops', 'right') }

async function uploadApp (t, setUp = () => {}, fastifyOptions = {}) {
  const app = bareApp(t, fastifyOptions)
  await app.register(basicAuth, { users, protect: true })
  setUp(app)
  app.post('/', async ({ body }) => `${body.length} bytes`)
  return Object.assign(app, { url: await app.serve() })
}

/** Sends the second half of a body only once the reply has begun. */
async function post (url, connection) {
  const headers = { connection, 'content-type': 'text/plain', 'content-length': 2 * BODY.length }
  const request = http.request(url, { method: 'POST', headers, agent: false })
  request.write(BODY)
  const [response] = await once(request, 'response')
  request.on('error', () => {}).end(BODY)
  return { statusCode: response.statusCode, body: await text(response), trailers: response.trailers }
}

for (const connection of ['close', 'keep-alive']) {
  t.test(`with Connection: ${connection}, onSend hooks get a refusal's text, and trailers work`, async (t) => {
    const rewriting = await uploadApp(t, (app) => {
      app.addHook('onSend', async (request, reply, payload) => payload.replace('required', 'wanted'))
    })
    t.match(await post(rewriting.url, connection), { statusCode: 401, body: /is wanted"\}$/ })

    const trailing = await uploadApp(t, (app) => {
      app.addHook('onSend', async (request, reply) => { reply.trailer('x-size', async (_, { length }) => `${length}`) })
    })
    const { statusCode, body, trailers } = await post(trailing.url, connection)
    t.strictSame([statusCode, JSON.parse(body).statusCode, trailers['x-size']], [401, 401, `${body.length}`])
  })

  t.test(`with Connection: ${connection}, a refusal may be empty, or a stream`, async (t) => {
    for (const [payload, body] of [[undefined, ''], [Readable.from(['No', 'pe']), 'Nope']]) {
      const { url } = await uploadApp(t, (app) => app.setErrorHandler((_error, request, reply) => reply.send(payload)))
      t.match(await post(url, connection), { statusCode: 401, body: new RegExp(`^${body}$`) })
    }
  })
}

t.test("a connection that the app's own header closes stays open until the body has come", async (t) => {
  const app = await uploadApp(t, (app) => {
    app.addHook('onSend', async (request, reply) => { reply.header('connection', 'close') })
  })
  const socket = send(app, '/', { connection: 'keep-alive', 'content-length': 10 }, 'POST')
  t.match(String(await once(socket, 'data')), '401 Unauthorized')
  await sleep(50)
  t.notOk(socket.readableEnded)
  socket.write('0123456789')
  await once(socket, 'end')
})

t.test('a hook that sends the refusal itself, and forgets to return it, still stops the handler', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { users, lockout: true })
  const others = app.basicAuth.with({ users: { ann: 'other' } })
  app.addHook('onRequest', async (request, reply) => {
    await others(request, reply).catch(() => { reply.send('No') })
  })
  let handled = 0
  app.all('/', async () => ++handled)
  const url = await app.serve()
  t.match(await post(url, 'close'), { statusCode: 401, body: 'No' })
  t.strictSame([await app.status('ann', 'wrong'), handled], [401, 0])
})

t.test('a realm with accents is Latin-1 before any kind of body', async (t) => {
  for (const payload of [undefined, 'Désolé', Readable.from(['Désolé'], { objectMode: true })]) {
    const app = bareApp(t)
    await app.register(basicAuth, { users, protect: true, realm: 'Café' })
    app.setErrorHandler((_error, request, reply) => reply.send(payload)).get('/', async () => 'secret')
    await app.serve()
    const { text } = await rawRequest(app, '/')
    t.match(text, 'realm="Café"')
    t.equal(text.includes(Buffer.from('Désolé').toString('latin1')), payload !== undefined)
  }
})

t.test('under HTTP/2', async (t) => {
  async function connect (t) {
    const app = await uploadApp(t, undefined, { http2: true, forceCloseConnections: false })
    const session = http2.connect(app.url)
    t.teardown(() => session.destroy())
    const served = []
    app.server.on('stream', (stream) => served.push(stream))
    const allFreed = () => until(() => served.every(({ destroyed }) => destroyed), 5000)
    const start = (headers) => session.request({ ':method': 'POST', 'content-type': 'text/plain', ...headers })
    async function finish (stream) {
      let body = ''
      stream.on('data', (chunk) => { body += chunk })
      const [[headers]] = await Promise.all([once(stream, 'response'), once(stream, 'end')])
      return { statusCode: headers[':status'], body, headers }
    }
    return { app, session, start, finish, allFreed }
  }

  await t.test('20 MB of refused uploads leave the session fit for the right login', async (t) => {
    const { start, finish, allFreed } = await connect(t)
    const replies = []
    while (replies.length < 40) {
      const length = replies.length % 4 === 0 ? { 'content-length': BODY.length } : {}
      const stream = start(length).end(BODY)
      replies.push(await finish(stream))
      await until(() => stream.closed)
    }
    t.strictSame(tally(replies), { 401: 40 })
    t.match(replies[0].headers, { 'www-authenticate': 'Basic', 'cache-control': 'no-store' })
    t.match(await finish(start(RIGHT).end(BODY)), { body: '500000 bytes', headers: { 'cache-control': 'private' } })
    t.ok(await allFreed())
  })

  await t.test('a body above bodyLimit is read to its end, after the 401', async (t) => {
    const { start, finish, allFreed } = await connect(t)
    for (const headers of [{}, { 'content-length': 4 * BODY.length }]) {
      const stream = start(headers)
      stream.write(Buffer.concat([BODY, BODY, BODY]))
      t.match(await finish(stream), { statusCode: 401, body: /required"\}$/ })
      t.notOk(stream.closed)
      stream.end(BODY)
      await until(() => stream.closed)
      t.equal(stream.rstCode, http2.constants.NGHTTP2_NO_ERROR)
    }
    t.equal((await finish(start(RIGHT).end('x'))).statusCode, 200)
    t.ok(await allFreed())
  })

  await t.test('a body that stalls does not keep the app from closing', async (t) => {
    const { app, session, start } = await connect(t)
    const stream = start().resume()
    stream.write('x')
    await once(stream, 'response')
    const closing = app.close()
    t.ok(await until(() => stream.closed, 5000))
    session.close()
    await closing
  })
})
