'use strict'

// Socket.IO and ws beside Fastify, and the programs of docs/websockets.md as they are printed.
const { once } = require('node:events')
const { mkdirSync, readdirSync, symlinkSync } = require('node:fs')
const { join } = require('node:path')
const { Server } = require('socket.io')
const { io } = require('socket.io-client')
const t = require('tap')
const { WebSocket, WebSocketServer } = require('ws')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, header, whoami } = require('../support/app')
const { recipe } = require('../support/manual')
const { ROOT, folder, start } = require('../support/programs')
const { freePort } = require('../support/sockets')
const { until } = require('../support/time')

const OTHERS = {
  'Socket.IO': (app) => new Server(app.server),
  'Socket.IO with polling alone': (app) => new Server(app.server, { transports: ['polling'] }),
  ws: (app) => new WebSocketServer({ server: app.server })
}

for (const [name, attach] of Object.entries(OTHERS)) {
  t.test(`${name} on app.server is warned of, before and after listen, if protect covers the app`, async (t) => {
    for (const [protect, expected] of [[true, ['OUTSIDE_FASTIFY']], [{ paths: ['/admin/**'] }, []]]) {
      for (const isEarly of [true, false]) {
        const app = bareApp(t)
        await app.register(require('@fastify/websocket')).register(basicAuth, { users, protect })
        app.get('/admin/users', whoami)
        if (isEarly) attach(app)
        await app.serve()
        if (!isEarly) attach(app)
        t.strictSame(app.warnings(), expected)
      }
    }
  })
}

t.test('so it is where a pattern names its path, or where one plugin holds the whole app', async (t) => {
  const inPlugin = (app) => app.register(async (scope) => {
    scope.register(basicAuth, { users, protect: true }).get('/admin/users', whoami)
  })
  const withPaths = (...paths) => (app) => app.register(basicAuth, { users, protect: [{ paths }] }).get('/a', whoami)
  const cases = [
    [withPaths('/**'), 1], [withPaths('/socket.io/**'), 1], [withPaths('/a', '/live'), 1], [inPlugin, 1],
    [(app) => inPlugin(app).get('/public', whoami), 0]
  ]
  for (const [build, count] of cases) {
    const app = bareApp(t)
    build(app)
    OTHERS['Socket.IO'](app)
    await app.ready()
    t.strictSame(app.warnings(), Array(count).fill('OUTSIDE_FASTIFY'))
  }
})

t.test("Fastify's own WebSocket plugins, and a listener that only watches, hear nothing", async (t) => {
  const app = bareApp(t)
  app.register(basicAuth, { users, protect: true })
  app.register(async (scope) => { scope.register(require('@fastify/websocket')) })
  app.register(require('@fastify/http-proxy'), { upstream: await bareApp(t).serve(), prefix: '/api', websocket: true })
  app.server.on('request', () => {})
  await app.serve()
  t.strictSame([app.server.listenerCount('upgrade'), app.warnings()], [2, []])
})

t.test('a serverFactory that attaches Fastify later hears nothing', async (t) => {
  const app = bareApp(t, { serverFactory: () => require('node:http').createServer() })
  await app.register(basicAuth, { users, protect: true })
  app.server.on('request', app.routing)
  t.strictSame([(await fetch(await app.serve())).status, app.warnings()], [401, []])
})

async function startRecipe (t, name) {
  const port = await freePort()
  const path = folder(t, {
    'package.json': '{ "type": "module" }',
    'behind-fastify.js': recipe('js behind-fastify'),
    'app.js': `${recipe(name).replace('3000', port)}
      process.on('SIGUSR2', () => app.close().then(() => console.log('closed')))
      console.log('listening')`
  })
  mkdirSync(path('node_modules'))
  symlinkSync(ROOT, path('node_modules/fastify-basic-guard'))
  for (const name of readdirSync(join(ROOT, 'node_modules')).filter((name) => /^(fastify|ws|socket\.io)$/.test(name))) {
    symlinkSync(join(ROOT, 'node_modules', name), path(`node_modules/${name}`))
  }
  const env = { BASIC_AUTH_USERNAME: 'ops', BASIC_AUTH_PASSWORD: '{PLAIN}right' }
  return { port, ...await start(t, 'node', [path('app.js')], { env, ready: /listening/ }) }
}

/** Each connects, and gives the server's greeting or the status of its refusal. */
const CLIENTS = {
  ws: ['js ws', (t, port, headers) => new Promise((resolve) => {
    const socket = new WebSocket(`ws://127.0.0.1:${port}/live`, { headers })
    socket.on('message', (text) => resolve(String(text).replace('hello ', '')))
    socket.on('error', ({ message }) => resolve(Number(message.slice(-3))))
  })],
  ...Object.fromEntries([['polling'], ['websocket'], ['polling', 'websocket']].map((transports) => [
    `Socket.IO by ${transports.join(' and then ')}`,
    ['js socket-io', async (t, port, extraHeaders) => {
      const socket = io(`http://127.0.0.1:${port}`, { transports, extraHeaders, reconnection: false, forceNew: true })
      t.teardown(() => socket.close())
      const refusal = once(socket, 'connect_error').then(([{ description }]) => description)
      const outcome = await Promise.race([once(socket, 'hello').then(([name]) => name), refusal])
      if (outcome === 'ops') await until(() => socket.io.engine.transport.name === transports.at(-1))
      return outcome.message === undefined ? outcome : Number(outcome.message.slice(-3))
    }]
  ]))
}

for (const [name, [sample, connect]] of Object.entries(CLIENTS)) {
  t.test(`the recipe guards ${name}, locks out by the proxy's address header, and closes`, async (t) => {
    const { port, output, child } = await startRecipe(t, sample)
    const from = (address, password) =>
      connect(t, port, { 'x-forwarded-for': address, authorization: header('ops', password) })
    t.equal(await connect(t, port, {}), 401)
    t.equal(await from('203.0.113.1', 'right'), 'ops')
    for (let index = 0; index < 5; index++) t.equal(await from('203.0.113.1', `guess ${index}`), 401)
    t.strictSame([await from('203.0.113.1', 'right'), await from('203.0.113.2', 'right')], [429, 'ops'])
    const plain = await fetch(`http://127.0.0.1:${port}/live`, { headers: { authorization: header('ops', 'right') } })
    t.equal(plain.status, name === 'ws' ? 400 : 404)
    t.match(output.stderr, /^\(node:\d+\) \[FST_BASIC_AUTH_LOCK_STARTED\].*\n\(Use .*\n$/, 'only the lock is reported')
    child.kill('SIGUSR2')
    await t.resolves(until(() => output.stdout.includes('closed')))
  })
}
