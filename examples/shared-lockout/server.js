// One of the two servers that run.js starts.
'use strict'

const Fastify = require('fastify')
const Redis = require('ioredis')
const basicAuth = require('fastify-basic-guard')

const redis = new Redis(process.env.REDIS_SOCKET)

const app = Fastify()
app.register(basicAuth, {
  users: { ops: 's3cret' },
  protect: true,
  lockout: { maxFailures: 4, store: basicAuth.redisStore(redis) }
})
app.get('/', async (request) => request.user)

redis.once('ready', async () => {
  const url = await app.listen({ host: '127.0.0.1', port: 0 })
  process.send(url)
})
