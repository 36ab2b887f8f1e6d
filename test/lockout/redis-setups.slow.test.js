'use strict'

// Redis as it is run, under each client.
const { createHash, createHmac } = require('node:crypto')
const Redis = require('ioredis')
const current = require('redis')
const version4 = require('redis4')
const t = require('tap')
const { redisStore } = require('fastify-basic-guard')
const { USERS: users, from, guardedApp, tally, times, whoami } = require('../support/app')
const { recipe } = require('../support/manual')
const { needs } = require('../support/programs')
const { clients, startCluster, startRedis, startSentinel } = require('../support/redis')
const { sleep, until } = require('../support/time')

const REDIS = needs('redis-server')
const host = '127.0.0.1'

async function connected (t, client) {
  client.on('error', () => {})
  t.teardown(async () => { await (client.destroy ?? client.disconnect).call(client) })
  await client.connect()
  return client
}

const SINGLE = {
  ...clients,
  'redis 4': (t, port, options) => connected(t, version4.createClient({ socket: { port, host }, ...options }))
}

const sharing = (t, client, lockout) =>
  guardedApp(t, { users, lockout: { store: redisStore(client), maxFailures: 2, onStoreError: 'refuse', ...lockout } })

async function locksAndUnlocks (t, client) {
  const app = await sharing(t, client)
  const everywhere = async (password) =>
    tally(await times(12, (index) => app.as('ops', password, from(`10.0.0.${index}`))))
  for (const who of [{ username: 'ops' }, { ip: '10.0.0.1' }, { username: 'ops', ip: '10.0.0.1' }]) {
    await everywhere('typo')
    await everywhere('right')
    t.strictSame([await everywhere('a'), await everywhere('b')], [{ 401: 12 }, { 401: 12 }])
    t.strictSame(await everywhere('right'), { 429: 12 })
    await app.basicAuth.unlock(who)
    t.strictSame(await everywhere('right'), who.ip ? { 200: 1, 429: 11 } : { 200: 12 })
    await app.basicAuth.unlock({ username: 'ops' })
  }
  t.strictSame(app.logged('error'), [])
}

t.test('a cluster locks and unlocks', REDIS, async (t) => {
  const [{ port }] = await startCluster(t)
  const rootNodes = [{ url: `redis://${host}:${port}` }]
  const clusters = {
    ioredis: new Redis.Cluster([{ host, port }], { lazyConnect: true }),
    'redis 4': version4.createCluster({ rootNodes }),
    redis: current.createCluster({ rootNodes }),
    'redis with a keyPrefix': current.createCluster({ rootNodes, keyPrefix: 'app:' })
  }
  for (const [name, client] of Object.entries(clusters)) {
    await t.test(name, async (t) => locksAndUnlocks(t, await connected(t, client)))
  }
})

// `redis` 4 has no sentinel client.
t.test('a sentinel set-up locks and unlocks', REDIS, async (t) => {
  const sentinels = [{ host, port: await startSentinel(t, (await startRedis(t)).port) }]
  const viaSentinel = {
    ioredis: new Redis({ name: 'main', sentinels, lazyConnect: true }),
    redis: current.createSentinel({ name: 'main', sentinelRootNodes: sentinels })
  }
  for (const [name, client] of Object.entries(viaSentinel)) {
    await t.test(name, async (t) => locksAndUnlocks(t, await connected(t, client)))
  }
})

/** Makes the manual's user on a server, and gives its login. */
async function addManualUser (admin) {
  const [, , username, ...rules] = recipe('text acl').trim().split(/\s+/)
  await admin.acl('SETUSER', username, ...rules)
  return { username, password: rules.find((rule) => rule[0] === '>').slice(1) }
}

t.test("the manual's ACL is enough for a cluster", REDIS, async (t) => {
  const nodes = await startCluster(t)
  const [login] = await Promise.all(nodes.map(({ admin }) => addManualUser(admin)))
  const [{ port }] = nodes
  const options = { rootNodes: [{ url: `redis://${host}:${port}` }], defaults: login }
  const clusters = {
    ioredis: new Redis.Cluster([{ host, port }], { lazyConnect: true, redisOptions: login }),
    'redis 4': version4.createCluster(options),
    redis: current.createCluster(options)
  }
  for (const [name, client] of Object.entries(clusters)) {
    await t.test(name, async (t) => locksAndUnlocks(t, await connected(t, client)))
  }
})

t.test("the manual's ACL is enough behind sentinels", REDIS, async (t) => {
  const { port } = await startRedis(t)
  const login = await addManualUser(await clients.ioredis(t, port))
  const sentinels = [{ host, port: await startSentinel(t, port) }]
  const viaSentinel = {
    ioredis: new Redis({ name: 'main', sentinels, lazyConnect: true, ...login }),
    redis: current.createSentinel({ name: 'main', sentinelRootNodes: sentinels, nodeClientOptions: login })
  }
  for (const [name, client] of Object.entries(viaSentinel)) {
    await t.test(name, async (t) => locksAndUnlocks(t, await connected(t, client)))
  }
})

t.test("the manual's ACL is enough for a database other than 0", REDIS, async (t) => {
  const { port } = await startRedis(t)
  const admin = await clients.ioredis(t, port, { db: 3 })
  const login = await addManualUser(admin)
  for (const [name, connect] of Object.entries(SINGLE)) {
    const client = await connect(t, port, { ...login, [name === 'ioredis' ? 'db' : 'database']: 3 })
    await (await sharing(t, client)).as('ops', 'wrong')
    t.equal(await admin.dbsize(), 1, name)
    await locksAndUnlocks(t, client)
  }
})

t.test("redis 4 works in legacyMode, and a later version's legacy() stops the start", REDIS, async (t) => {
  const { port } = await startRedis(t)
  const legacy = await SINGLE['redis 4'](t, port, { legacyMode: true })
  await locksAndUnlocks(t, legacy)
  await locksAndUnlocks(t, legacy.v4)
  const client = await clients.redis(t, port)
  t.throws(() => redisStore(client.legacy()), /takes callbacks.*pass the client itself/)
})

const REFUSING_WRITES = { 'min-replicas-to-write': ['1', '0'], maxmemory: ['1', '0'] }

for (const [name, connect] of Object.entries(SINGLE)) {
  t.test(`${name}: a server that refuses writes is lost once, and back once it takes them`, REDIS, async (t) => {
    for (const [setting, [refusing, normal]] of Object.entries(REFUSING_WRITES)) {
      const { port } = await startRedis(t)
      const [admin, client] = [await clients.ioredis(t, port), await connect(t, port)]
      const [strict, local] = [await sharing(t, client), await sharing(t, client, { onStoreError: 'local' })]
      for (const password of ['a', 'b']) await strict.as('eve', password)
      await admin.config('SET', setting, refusing)

      t.strictSame([await strict.status('ops', 'a'), await local.status('bob', 'a')], [503, 401])
      await sleep(700)
      t.equal(await strict.status('ops', 'right'), 503, setting)
      t.strictSame([await local.status('bob', 'b'), await local.status('bob', 'c')], [401, 429])
      t.equal(await local.status('eve', 'c'), 429, 'the locks in Redis still hold')

      await admin.config('SET', setting, normal)
      await until(async () => await strict.status('ops', 'right') === 200)
      const backs = strict.logs.filter(({ msg }) => msg === 'The lockout store answers again.')
      t.strictSame([strict.logged('error').length, local.logged('error').length, backs.length], [1, 1, 1])
    }
  })

  t.test(`${name}: the manual's ACL is enough, and with less of it no record lasts for ever`, REDIS, async (t) => {
    const { port } = await startRedis(t)
    const admin = await clients.ioredis(t, port)
    const [, , username, ...rules] = recipe('text acl').trim().split(/\s+/)
    await admin.acl('SETUSER', username, ...rules)
    const client = await connect(t, port, { username, password: rules.find((rule) => rule[0] === '>').slice(1) })
    await locksAndUnlocks(t, client)

    for (const command of rules.filter((rule) => rule[0] === '+')) {
      await admin.acl('SETUSER', username, command.replace('+', '-'))
      for (const maxFailures of [1, 2]) {
        await admin.flushall()
        const app = await sharing(t, client, { maxFailures })
        for (const password of ['a', 'b']) await app.as('ops', password)
        await app.close()
        for (const key of await admin.keys('*')) t.ok(await admin.pttl(key) > 0, `without ${command}`)
      }
      await admin.acl('SETUSER', username, command)
    }
  })
}

t.test('an override inherits the store, the secret and onStoreError', REDIS, async (t) => {
  const redis = await startRedis(t)
  const client = await clients.ioredis(t, redis.port)
  const [first, second] = await times(2, async () => {
    const app = await sharing(t, client, { maxFailures: 9, secret: 's'.repeat(32) })
    return app.get('/strict', { onRequest: app.basicAuth.with({ lockout: { maxFailures: 2 } }) }, whoami)
  })
  await first.as('ops', 'stale', '/strict')
  t.strictSame(await client.hkeys((await client.keys('*'))[0]), [releasedField('stale')])
  await second.as('ops', 'other', '/strict')
  t.equal(await first.status('ops', 'right', '/strict'), 429)
  await redis.stop()
  t.equal(await first.status('ann', 'a', '/strict'), 503)
})

/** The field that version 0.1 writes for a guess at "ops" through `inject`, with the secret of these tests. */
function releasedField (password) {
  const owner = JSON.stringify([' basicAuth 0', 'localhost:80', host, 'ops'])
  const digest = createHmac('sha256', 's'.repeat(32)).update(owner + password).digest('base64url')
  return createHash('sha256').update(owner).digest('base64url').slice(0, 22) + digest.slice(0, 12)
}

t.test("a released server's guess is known again, is forgiven, and gets an end if it has none", REDIS, async (t) => {
  const client = await clients.ioredis(t, (await startRedis(t)).port)
  const app = await sharing(t, client, { secret: 's'.repeat(32) })
  const key = `fbg:lockout:v1:sO0mM3M2G47A6k-GpKaXCi:qSw25mol7pn_hi-qjoeYe-:${host}`
  await client.hset(key, releasedField('stale'), 1)
  t.strictSame([await app.status('ops', 'stale'), await client.hlen(key), await client.pttl(key) > 0], [401, 1, true])
  t.equal(await app.status('ops', 'right'), 200)
  t.ok(await until(async () => await client.exists(key) === 0))
})

t.test('requests of one turn share a check, and a later one sees a lock that came in between', REDIS, async (t) => {
  const client = await clients.ioredis(t, (await startRedis(t)).port)
  const store = redisStore(client)
  const answered = []
  const check = (key) => store.check(key).then((state) => answered.push(state) && sleep(100, state))
  const [app, other] = [await sharing(t, client, { store: { ...store, check } }), await sharing(t, client)]
  await app.as('ops', 'right')
  const early = times(20, () => app.as('ops', 'right'))
  await until(() => answered.length === 2)
  for (const password of ['a', 'b']) await other.as('ops', password)
  t.strictSame([await app.status('ops', 'right'), tally(await early)], [429, { 200: 20 }])
})
