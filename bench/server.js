'use strict'

// The server under load: node server.js SETUP PORT. The guard has a scope of its own, so `/open` has no hook at all.
const { hash, randomBytes } = require('node:crypto')
const Fastify = require('fastify')
const fp = require('fastify-plugin')
const original = require('@fastify/basic-auth')
const { hashSync } = require('bcryptjs')
const basicAuth = require('fastify-basic-guard')
const { HASH, bcrypt, equals } = require('./peers')

const numbered = (count, password) => Array.from({ length: count }, (_, index) => ({ username: `user${index}`, password }))

/** The least that any safe cache can do: one keyed digest of the header, one look-up, and a user. */
const digestOnly = fp(async (scope) => {
  const [secret, cache] = [randomBytes(11).toString('hex'), new Map([['other', 0]])]
  scope.decorate('basicAuth', (request, reply, done) => {
    request.user = { username: 'ops', roles: [], claims: {}, known: cache.get(hash('sha256', secret + request.headers.authorization, 'binary')) }
    done()
  })
})

// A cached login costs the same at any bcrypt cost, and a low one lets 1,000 users warm up in seconds.
const SETUPS = {
  ours: () => [basicAuth, { users: [{ username: 'ops', password: HASH }, ...numbered(30, HASH)] }],
  many: () => [basicAuth, { users: numbered(100_000, hashSync('right', 4)) }],
  findUser: () => [basicAuth, { findUser: async () => ({ id: 1, passwordHash: HASH }) }],
  rules: () => [basicAuth, {
    users: { ops: HASH },
    protect: { paths: ['/guarded/**', '/other/**'], except: ['/guarded/health'] },
    ip: { allow: ['127.0.0.0/8', '10.0.0.0/8'], deny: ['10.0.0.13'] },
    schedule: [{ to: '12:00', timeZone: 'Europe/Rome' }, { from: '12:00', timeZone: 'Europe/Rome' }],
    lockout: true
  }],
  floor: () => [digestOnly, {}],
  peerEquals: () => [original, { validate: equals }],
  peerBcrypt: () => [original, { validate: bcrypt }]
}

const [setup, port] = process.argv.slice(2)
const hello = async () => ({ hello: 'world' })

const app = Fastify()
app.get('/open/:id', hello)

function guard (url, [plugin, options]) {
  app.register(async (scope) => {
    await scope.register(plugin, options)
    scope.get(url, options.protect ? {} : { onRequest: scope.basicAuth }, hello)
  })
}

guard('/guarded/:id', SETUPS[setup]())
if (setup === 'many') guard('/single/:id', [basicAuth, { users: numbered(1, HASH) }])
app.listen({ host: '127.0.0.1', port: Number(port) })
