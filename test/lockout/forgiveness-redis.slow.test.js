'use strict'

const t = require('tap')
const { redisStore } = require('fastify-basic-guard')
const { guardedApp, tally, times } = require('../support/app')
const { needs } = require('../support/programs')
const { clients, startRedis } = require('../support/redis')
const { forgivenessSuite, namesOf, pip } = require('./forgiveness')

const REDIS = needs('redis-server')

t.test('in Redis', REDIS, async (t) => {
  const client = await clients.ioredis(t, (await startRedis(t)).port)
  let stores = 0
  await forgivenessSuite(t, () => ({ store: redisStore(client, { prefix: `test${stores++}` }) }))
})

t.test("a good login on one server clears pip's empty password on another", REDIS, async (t) => {
  const client = await clients.ioredis(t, (await startRedis(t)).port)
  const names = namesOf(4)
  const [first, second] = await times(2, () => guardedApp(t, {
    users: Object.fromEntries(names.map((name) => [name, 'right'])),
    allowEmptyCredentials: true,
    lockout: { store: redisStore(client), secret: 's'.repeat(32), maxFailures: 2 }
  }))

  const statuses = []
  for (const name of names) statuses.push(await pip(first, name, second))
  t.strictSame(tally(statuses), { 200: 4 })
})
