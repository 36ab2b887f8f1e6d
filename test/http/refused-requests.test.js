'use strict'

const { once } = require('node:events')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, header } = require('../support/app')
const { needs, run } = require('../support/programs')
const { UPGRADE, rawRequest, send } = require('../support/sockets')
const { until } = require('../support/time')

const MB = 2 ** 20

async function uploadApp (t, bodyLimit) {
  const app = bareApp(t, { forceCloseConnections: 'idle' })
  app.parsed = 0
  app.addContentTypeParser('*', { parseAs: 'buffer' }, async (request, body) => ++app.parsed && body)
  await app.register(basicAuth, { users, protect: true })
  app.post('/', { bodyLimit }, async ({ body }) => `${body.length} bytes`)
  return Object.assign(app, { url: await app.serve() })
}

/** Starts a POST on a connection that asks to be kept alive. */
function upload (app, headers) {
  const socket = send(app, '/', { connection: 'keep-alive', ...headers }, 'POST')
  const client = { socket, text: '', closed: new Promise((resolve) => socket.on('close', resolve)) }
  socket.on('data', (chunk) => { client.text += chunk })
  return client
}

t.test("Python's urllib, which sends 20 MB before it reads, gets the 401 and retries", needs('python3'), async (t) => {
  const app = await uploadApp(t, 30 * MB)
  const { stdout, stderr } = await run('python3', ['-c', `
import urllib.request as r
logins = r.HTTPPasswordMgrWithDefaultRealm()
logins.add_password(None, '${app.url}', 'ops', 'right')
opener = r.build_opener(r.ProxyHandler({}), r.HTTPBasicAuthHandler(logins))
print(opener.open(r.Request('${app.url}/', bytes(${20 * MB}), {'Content-Type': 'application/zip'})).read().decode())`])
  t.strictSame([stdout + stderr, app.parsed], [`${20 * MB} bytes\n`, 1])
})

t.test('the 401 does not wait for the body, and the connection serves the next request', async (t) => {
  const app = await uploadApp(t, MB)
  const client = upload(app, { 'content-length': 100_000 })
  await until(() => client.text.includes('Authentication is required"}'))
  client.socket.write(Buffer.alloc(100_000))
  client.socket.write(`GET / HTTP/1.1\r\nhost: a\r\nauthorization: ${header('ops', 'right')}\r\n\r\n`)
  t.ok(await until(() => client.text.includes('HTTP/1.1 404')))
  t.equal(app.parsed, 0)
})

t.test('a body above bodyLimit is read too, and the connection serves the next request', async (t) => {
  const app = await uploadApp(t, 1000)
  const body = 'x'.repeat(0x800)
  const announced = upload(app, { 'content-length': body.length })
  const chunked = upload(app, { 'transfer-encoding': 'chunked' })
  await until(() => announced.text.includes('401') && chunked.text.includes('401'))
  announced.socket.write(body)
  chunked.socket.write(`800\r\n${body}\r\n0\r\n\r\n`)
  for (const client of [announced, chunked]) {
    client.socket.write(`GET / HTTP/1.1\r\nhost: a\r\nauthorization: ${header('ops', 'right')}\r\n\r\n`)
    t.ok(await until(() => client.text.includes('HTTP/1.1 404')))
  }
})

t.test('a body that stalls is given up on, and does not keep the app from closing', async (t) => {
  const [waiting, closing] = [await uploadApp(t, MB), await uploadApp(t, MB)]
  const clients = [waiting, closing].map((app) => upload(app, { 'content-length': 1000 }))
  await until(() => clients.every(({ text }) => text.includes('401')))
  await closing.close()
  await clients[1].closed
  t.notOk(clients[0].socket.destroyed)
  await clients[0].closed
})

for (const order of ['before', 'after']) {
  t.test(`with protect ${order} @fastify/websocket, a refused upgrade is closed`, async (t) => {
    const app = bareApp(t, { forceCloseConnections: 'idle' })
    const plugins = [[basicAuth, { users, protect: true }], [require('@fastify/websocket')]]
    for (const plugin of order === 'before' ? plugins : plugins.reverse()) await app.register(...plugin)
    app.get('/', { websocket: true }, (socket) => socket.send('welcome'))
    await app.serve()
    for (const path of ['/', '/missing']) t.equal((await rawRequest(app, path, UPGRADE)).statusCode, 401)
    const socket = send(app, '/', { ...UPGRADE, authorization: header('ops', 'right') })
    t.match(String(await once(socket, 'data')), '101 Switching')
    socket.destroy()
    await t.resolves(app.close())
  })
}
