'use strict'

// A real failover: a master that hangs, its replica, and three sentinels.
const { createSentinel } = require('redis')
const t = require('tap')
const { redisStore } = require('fastify-basic-guard')
const { bareApp, guardedApp, whoami } = require('../support/app')
const { recipe } = require('../support/manual')
const { folder, needs, start } = require('../support/programs')
const { clients, startRedis } = require('../support/redis')
const { LOGIN, runModule, setEnv } = require('../support/samples')
const { freePort } = require('../support/sockets')
const { until } = require('../support/time')
const { guess } = require('./suite')

const REDIS = needs('redis-server')
const host = '127.0.0.1'
const { BASIC_AUTH_USERNAME: name, BASIC_AUTH_PASSWORD: password } = LOGIN

async function startSentinel (t, masterPort) {
  const port = await freePort()
  const config = [
    `port ${port}`,
    `bind ${host}`,
    `sentinel monitor main ${host} ${masterPort} 2`,
    'sentinel down-after-milliseconds main 2000',
    'sentinel failover-timeout main 5000'
  ].join('\n')
  const path = folder(t, { config })('config')
  const { output } = await start(t, 'redis-server', [path, '--sentinel'], { ready: /\+slave/ })
  return { port, output }
}

async function startReplicated (t) {
  const master = await startRedis(t, { args: ['--repl-diskless-sync-delay', 0] })
  const replica = await startRedis(t, { args: ['--replicaof', host, master.port] })
  await until(() => replica.output.stdout.includes('Finished with success'))

  const sentinels = []
  for (let count = 0; count < 3; count++) sentinels.push(await startSentinel(t, master.port))
  await until(() => sentinels.every(({ output }) => output.stdout.match(/\+sentinel /g)?.length >= 2))
  return { master, replica, ports: sentinels.map(({ port }) => port) }
}

async function survivesFailover (t, app, { master, replica }) {
  const onReplica = await clients.ioredis(t, replica.port)
  async function locksOnReplica () {
    const keys = await onReplica.keys('*')
    const areLocked = await Promise.all(keys.map((key) => onReplica.hexists(key, 'locked')))
    return areLocked.filter(Boolean).length
  }

  await until(async () => await app.status(name, password) === 200)
  await guess(app, 5, 'before')
  await until(async () => await locksOnReplica() === 1)

  master.child.kill('SIGSTOP')
  t.equal(await app.status(name, password), 503, 'onStoreError applies while the master hangs')
  await until(async () => await app.status(name, password) === 200, 60_000)

  t.equal(await app.status('before', 'again'), 429, 'a lock that had reached the replica holds')
  await guess(app, 5, 'after')
  t.equal(await locksOnReplica(), 2, 'a new lock goes to the new master')
}

t.test("the manual's ioredis client moves on from a master that hangs", REDIS, async (t) => {
  const redis = await startReplicated(t)
  setEnv(t, {
    ...LOGIN,
    LOCKOUT_SECRET: 's'.repeat(32),
    REDIS_SENTINELS: redis.ports.map((port) => `${host}:${port}`).join()
  })
  const app = await runModule(recipe('js sentinel'), { app: bareApp(t) })
  await survivesFailover(t, app.get('/', whoami), redis)
})

t.test('so does a client of the package redis', REDIS, async (t) => {
  const redis = await startReplicated(t)
  const sentinelRootNodes = redis.ports.map((port) => ({ host, port }))
  const client = createSentinel({ name: 'main', sentinelRootNodes })
  t.teardown(() => client.destroy())
  await client.on('error', () => {}).connect()

  const lockout = { store: redisStore(client), onStoreError: 'refuse' }
  const app = await guardedApp(t, { users: { [name]: password }, lockout })
  await survivesFailover(t, app, redis)
})
