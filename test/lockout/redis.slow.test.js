'use strict'

const Redis = require('ioredis')
const { createCluster } = require('redis')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, guardedApp, times, whoami } = require('../support/app')
const { needs } = require('../support/programs')
const { clients, startCluster, startRedis } = require('../support/redis')
const { until } = require('../support/time')

const { redisStore } = basicAuth
const REDIS = needs('redis-server')

const sharing = (t, client, lockout) =>
  guardedApp(t, { users, lockout: { store: redisStore(client), maxFailures: 2, ...lockout } })

t.test('a good login is one round trip, with the client of @fastify/redis', REDIS, async (t) => {
  const { port } = await startRedis(t)
  const app = bareApp(t)
  await app.register(require('@fastify/redis'), { port, host: '127.0.0.1' })
  await app.register(basicAuth, { users, lockout: { store: redisStore(app.redis) } })
  app.get('/', { onRequest: app.basicAuth }, whoami)
  const reads = async () => Number(/total_reads_processed:(\d+)/.exec(await app.redis.info('stats'))[1])
  const before = await reads()
  t.equal(await app.status('ops', 'right'), 200)
  t.equal(await reads() - before - 1, 1)
})

t.test('records expire, and tell nothing of a password', REDIS, async (t) => {
  const client = await clients.ioredis(t, (await startRedis(t)).port)
  const secret = (character) => ({ maxFailures: 9, secret: character.repeat(32) })
  for (const options of [secret('a'), secret('a'), secret('b')]) {
    await (await sharing(t, client, options)).as('odd{name}*', 'hunter2')
  }
  const [key, ...others] = await client.keys('*')
  t.match([key, others.length], [/^fbg:lockout:v1:[\w-]{22}:[\w-]{22}:127\.0\.0\.1$/, 0])
  t.ok(await client.pttl(key) > 0)
  t.equal((await client.hkeys(key)).length, 2, 'one password is one id under one secret, and another under another')
})

t.test('records in the v1 format are read', REDIS, async (t) => {
  const client = await clients.ioredis(t, (await startRedis(t)).port)
  const key = (ip) => `fbg:lockout:v1:sO0mM3M2G47A6k-GpKaXCi:qSw25mol7pn_hi-qjoeYe-:${ip}`
  await client
    .multi()
    .hset(key('10.0.0.1'), 'locked', 1)
    .pexpire(key('10.0.0.1'), 60_000)
    .hset(key('10.0.0.2'), 'a'.repeat(34), 1)
    .pexpire(key('10.0.0.2'), 60_000)
    .exec()
  const app = await sharing(t, client)
  const status = (password, remoteAddress) => app.status('ops', password, { remoteAddress })
  const statuses = [
    await status('right', '10.0.0.1'),
    await status('wrong', '10.0.0.2'),
    await status('right', '10.0.0.2')
  ]
  t.strictSame(statuses, [429, 401, 429])
})

t.test('a stall of the event loop is no outage', REDIS, async (t) => {
  const store = redisStore(await clients.redis(t, (await startRedis(t)).port))
  function check (key) {
    queueMicrotask(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600))
    return store.check(key)
  }
  const status = await (
    await guardedApp(t, { users, lockout: { store: { ...store, check }, onStoreError: 'refuse' } })
  ).status('ops', 'right')
  t.equal(status, 200)
})

const OUTAGES = {
  killed: { begin: (redis) => redis.stop('SIGKILL'), end: (redis, t) => startRedis(t, { port: redis.port }) },
  frozen: { begin: (redis) => redis.child.kill('SIGSTOP'), end: (redis) => redis.child.kill('SIGCONT') }
}

for (const [clientName, connect] of Object.entries(clients)) {
  for (const [outageName, outage] of Object.entries(OUTAGES)) {
    t.test(
      `with Redis ${outageName} under ${clientName}, requests follow onStoreError, and sharing resumes`,
      REDIS,
      async (t) => {
        const redis = await startRedis(t)
        const [local, strict] = [
          await sharing(t, await connect(t, redis.port)),
          await sharing(t, await connect(t, redis.port), { onStoreError: 'refuse' })
        ]
        await local.as('eve', 'a')
        await local.as('eve', 'b')
        await outage.begin(redis)
        t.strictSame(
          [await local.status('ops', 'right'), await strict.status('ops', 'right'), await local.status('eve', 'c')],
          [200, 503, 429]
        )
        t.strictSame(
          [await local.status('bob', 'a'), await local.status('bob', 'b'), await local.status('bob', 'c')],
          [401, 401, 429]
        )
        t.equal(local.logged('error').length, 1)

        await outage.end(redis, t)
        await until(() =>
          [local, strict].every(({ logs }) => logs.some(({ msg }) => msg === 'The lockout store answers again.'))
        )
        t.strictSame(
          [
            await local.status('ops', 'a'),
            await strict.status('ops', 'b'),
            await local.status('ops', 'right'),
            await local.status('bob', 'd')
          ],
          [401, 401, 429, 429]
        )
      }
    )
  }
}

t.test('a cluster of two masters locks and unlocks, under both clients', REDIS, async (t) => {
  const nodes = await startCluster(t)
  const ioredis = new Redis.Cluster([{ host: '127.0.0.1', port: nodes[0].port }], { lazyConnect: true })
  const redis = createCluster({ rootNodes: [{ url: `redis://127.0.0.1:${nodes[0].port}` }] })
  t.teardown(() => { ioredis.disconnect(); redis.destroy() })
  for (const client of [ioredis, redis]) {
    await client.on('error', () => {}).connect()
    const app = await sharing(t, client, { maxFailures: 1, onStoreError: 'refuse' })
    const everywhere = async (password) =>
      new Set(await times(12, (index) => app.status('ops', password, { remoteAddress: `10.0.0.${index}` })))
    t.strictSame([await everywhere('wrong'), await everywhere('right')], [new Set([401]), new Set([429])])
    for (const { admin } of nodes) t.ok(await admin.dbsize() > 0, 'both masters hold keys')
    await app.basicAuth.unlock({ username: 'ops' })
    t.strictSame(await everywhere('right'), new Set([200]))
  }
})

t.test('redisStore needs a client', async (t) => {
  t.throws(() => redisStore(undefined), { code: 'FST_BASIC_AUTH_INVALID_OPTIONS', message: /await its registration/ })
})

t.test('of the servers that share a lock, only the one that started it warns', REDIS, async (t) => {
  const client = await clients.ioredis(t, (await startRedis(t)).port)
  const servers = await times(4, () => sharing(t, client, { maxFailures: 1 }))
  const [idle, ...busy] = servers
  await Promise.all(busy.map((app, index) => app.as('ops', `guess ${index}`)))
  t.equal(await idle.status('ops', 'right'), 429)
  const events = servers.flatMap((app) => app.logs.flatMap(({ event }) => event ?? []))
  t.strictSame(events, ['FST_BASIC_AUTH_LOCK_STARTED'])
})
