'use strict'

// With several sets of users, a wrong password is counted as its reply leaves.
const { once } = require('node:events')
const { Readable } = require('node:stream')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, header } = require('../support/app')
const { send } = require('../support/sockets')
const { sleep } = require('../support/time')

t.test('no byte of a reply leaves before a slow store has counted the guess', async (t) => {
  let counted = 0
  const state = { lockedFor: 0, guesses: [] }
  const nothing = async () => {}
  const fail = () => sleep(50).then(() => ++counted && state)
  const store = { check: async () => state, fail, forgive: nothing, unlock: nothing }
  const app = bareApp(t)
  await app.register(basicAuth, { users, lockout: { store } }).register(require('@fastify/auth'))
  app.get('/others', { onRequest: app.basicAuth.with({ users: { ann: 'other' } }) }, async () => 'secret')
  app.all('/hook', { onRequest: app.basicAuth }, async () => 'secret')
  const onRequest = app.auth([app.basicAuth, nothing])
  app.get('/admitted', { onRequest }, async () => 'secret')
  app.get('/stream', { onRequest }, async () => Readable.from(Array(20).fill(Buffer.alloc(100_000))))
  app.get('/asked', async (request, reply) => {
    const { statusCode } = await app.basicAuth.authenticate(request)
    return reply.code(statusCode).send('No')
  })
  const url = await app.serve()

  const upload = [{ 'content-length': 9 }, 'POST']
  const requests = [[401, '/hook'], [200, '/admitted'], [200, '/stream'], [401, '/asked'], [401, '/hook', ...upload]]
  for (const [index, [status, path, headers, method]] of requests.entries()) {
    const socket = send(app, path, { authorization: header('ops', `guess ${index}`), ...headers }, method)
    const head = String(await once(socket, 'data'))
    t.strictSame([Number(head.slice(9, 12)), counted], [status, index + 1], path)
    socket.destroy()
  }
  const streamed = await fetch(`${url}/stream`, { headers: { authorization: header('ops', 'one more') } })
  t.equal((await streamed.arrayBuffer()).byteLength, 2_000_000, 'a stream that was held flows again')
})
