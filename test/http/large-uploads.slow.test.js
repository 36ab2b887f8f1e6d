'use strict'

// A route that streams its body ignores `bodyLimit`, and some clients send their login only after a 401.
const { once } = require('node:events')
const http2 = require('node:http2')
const { text } = require('node:stream/consumers')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, header } = require('../support/app')
const { folder, needs, run } = require('../support/programs')
const { send } = require('../support/sockets')
const { sleep, until } = require('../support/time')

const MB = 2 ** 20
const RIGHT = { authorization: header('ops', 'right') }

/** An app that answers an upload with its size. */
async function storeApp (t, { guarded = true, ...fastifyOptions } = {}) {
  const app = bareApp(t, { forceCloseConnections: false, ...fastifyOptions })
  if (guarded) await app.register(basicAuth, { users, protect: true })
  app.addContentTypeParser('*', (request, body, done) => done(null, body))
  app.post('/', async ({ raw }) => {
    let size = 0
    for await (const chunk of raw) size += chunk.length
    return `${size} bytes`
  })
  return Object.assign(app, { url: await app.serve() })
}

/** Starts an upload with no login over HTTP/1.1, or HTTP/2 if the app speaks that. Waits for the 401. */
async function refusedUpload (t, app, headers = {}) {
  if (app.initialConfig.http2) {
    const session = http2.connect(app.url).on('error', () => {})
    const stream = session.request({ ':method': 'POST' }).on('error', () => {}).resume()
    stream.on('close', () => session.close())
    await once(stream, 'response')
    return { write: () => stream.write('x'), isCutOff: () => stream.closed }
  }
  const socket = send(app, '/', { connection: 'keep-alive', 'content-length': 100 * MB, ...headers }, 'POST')
  await once(socket, 'data')
  return { write: () => socket.write('x'), isCutOff: () => socket.destroyed }
}

function keepSending (t, upload) {
  const timer = setInterval(() => upload.isCutOff() || upload.write(), 20)
  t.teardown(() => clearInterval(timer))
  return upload
}

/** One refused upload for each kind of connection. */
async function everyKind (t) {
  const apps = [await storeApp(t), await storeApp(t, { http2: true })]
  const start = async () => ({
    keepAlive: await refusedUpload(t, apps[0]),
    close: await refusedUpload(t, apps[0], { connection: 'close' }),
    upgrade: await refusedUpload(t, apps[0], { connection: 'Upgrade', upgrade: 'h2c' }),
    http2: await refusedUpload(t, apps[1])
  })
  return { start, close: () => Promise.all(apps.map((app) => app.close())) }
}

const stillOpen = (uploads) => Object.keys(uploads).filter((kind) => !uploads[kind].isCutOff())

t.test('wget stores 30 MB through @fastify/http-proxy', needs('wget'), async (t) => {
  const store = await storeApp(t, { guarded: false, forceCloseConnections: true })
  const gate = bareApp(t)
  await gate.register(basicAuth, { users, protect: true })
  await gate.register(require('@fastify/http-proxy'), { upstream: store.url })
  const url = await gate.serve()
  const file = folder(t, { upload: Buffer.alloc(30 * MB) })('upload')

  for (const connection of [[], ['--no-http-keep-alive']]) {
    const options = ['--no-proxy', '--tries=1', '-qO-', '--user=ops', '--password=right', ...connection]
    const body = [`--post-file=${file}`, '--header=Content-Type: application/zip']
    const { stdout } = await run('wget', [...options, ...body, url])
    t.equal(stdout, `${30 * MB} bytes`)
  }
})

t.test('an HTTP/2 session outlives many refused uploads above bodyLimit', async (t) => {
  const app = await storeApp(t, { http2: true })
  const session = http2.connect(app.url)
  t.teardown(() => session.destroy())
  async function upload (login) {
    const headers = { ':method': 'POST', 'content-type': 'application/zip', 'content-length': 3 * MB, ...login }
    const stream = session.request(headers).end(Buffer.alloc(3 * MB))
    const chunks = []
    stream.on('data', (chunk) => chunks.push(chunk))
    await once(stream, 'close')
    return text(chunks)
  }

  for (let count = 0; count < 10; count++) t.match(await upload(), 'Authentication is required')
  t.equal(await upload(RIGHT), `${3 * MB} bytes`)
})

t.test('a refused body is read for as long as it keeps arriving, and cut off when it stalls', async (t) => {
  const { start, close } = await everyKind(t)
  const arriving = await start()
  for (const upload of Object.values(arriving)) keepSending(t, upload)
  const stalled = await start()

  await until(() => stillOpen(stalled).length === 0)
  await sleep(200)
  t.strictSame(stillOpen(arriving), ['keepAlive', 'close', 'upgrade', 'http2'])

  await close()
  t.ok(await until(() => stillOpen(arriving).length === 0), 'and it does not hold up app.close()')
})

t.test('a body that is refused while the app closes does not hold it up', async (t) => {
  const app = bareApp(t, { forceCloseConnections: false })
  const { promise: isClosing, resolve } = withResolvers()
  let hasArrived = false
  app.addHook('onRequest', async () => {
    hasArrived = true
    await isClosing
  })
  await app.register(basicAuth, { users, protect: true })
  app.addHook('preClose', async () => resolve())
  app.post('/', async () => 'stored')
  await app.serve()

  const refused = refusedUpload(t, app)
  await until(() => hasArrived)
  const closed = app.close()
  const upload = keepSending(t, await refused)
  await closed
  t.ok(await until(upload.isCutOff))
})

function withResolvers () {
  const result = {}
  result.promise = new Promise((resolve) => { result.resolve = resolve })
  return result
}
