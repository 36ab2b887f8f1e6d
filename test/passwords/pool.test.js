'use strict'

const t = require('tap')
const { hashPassword } = require('fastify-basic-guard')
const { from, guardedApp, header, tally, times } = require('../support/app')
const { bcrypt, countHashes, watchWorkers } = require('../support/hashes')
const { run } = require('../support/programs')
const { send } = require('../support/sockets')
const { until } = require('../support/time')

const users = { ops: bcrypt('right', 8), slow: bcrypt('right', 12) }

t.test('one pool starts at first need, and is gone when the last app closes', async (t) => {
  const workers = watchWorkers(t)
  const options = { users: { ...users, plain: 'right' }, pool: { threads: 1 } }
  const [first, second] = [await guardedApp(t, options), await guardedApp(t, options)]
  await first.as('plain', 'right')
  t.equal(workers.size, 0)
  await Promise.all([first.as('ops', 'right'), second.as('ops', 'right')])
  t.equal(workers.size, 1)
  await first.close()
  t.equal(await second.status('ops', 'wrong'), 401)
  await second.close()
  t.equal(workers.size, 0)
})

t.test('the pool keeps no process alive, and no hash library loads in the main thread', async (t) => {
  const { code, stdout } = await run('node', ['-e', `(async () => {
    const isLoaded = (name) => Object.keys(require.cache).some((path) => path.includes(name))
    const loaded = () => ['piscina', 'bcryptjs', 'hash-wasm'].filter(isLoaded).join()
    const app = require('fastify')()
    await app.register(require('fastify-basic-guard'), { users: ${JSON.stringify(users)}, protect: true })
    await app.ready()
    const before = loaded()
    const { statusCode } = await app.inject({ url: '/', headers: { authorization: '${header('ops', 'right')}' } })
    console.log(JSON.stringify([before, statusCode, loaded()]))
  })()`], { timeout: 25_000 })
  t.strictSame([code, JSON.parse(stdout)], [0, ['', 404, 'piscina']])
})

t.test('a worker that dies costs its request a 503, and is replaced', async (t) => {
  const [workers, hashes] = [watchWorkers(t), countHashes(t)]
  const app = await guardedApp(t, { users, pool: { threads: 1 } })
  await app.as('ops', 'wrong')
  const pending = app.as('slow', 'right').then((reply) => reply)
  await until(() => hashes.peek() === 2)
  for (const worker of workers) worker.terminate()
  t.match(await pending, { statusCode: 503, body: 'UNAVAILABLE' })
  t.equal(await app.status('ops', 'right'), 200)
})

t.test('a full queue answers BUSY to the greediest address, and takes turns', async (t) => {
  const app = await guardedApp(t, { users, pool: { threads: 1, maxQueue: 6 } })
  const finished = []
  const note = (name) => (reply) => (reply.statusCode === 503 || finished.push(name)) && reply
  const flood = times(20, (index) =>
    app.as(index === 0 ? 'slow' : 'ops', `guess ${index}`, from('10.0.0.1')).then(note('flood'))
  )
  await until(() => app.logs.filter(({ msg }) => msg === 'incoming request').length === 20)
  t.equal((await app.as('ops', 'right', from('10.0.0.2')).then(note('user'))).statusCode, 200)
  t.strictSame(tally(await flood), { 401: 6, 503: 14 })
  t.match((await flood).at(-1), { body: 'FST_BASIC_AUTH_BUSY', headers: { 'retry-after': '1' } })
  t.ok(finished.indexOf('user') <= 2, `the user's turn was number ${finished.indexOf('user') + 1}`)
})

t.test('the work of clients who have left is dropped, unless another waits for it', async (t) => {
  const app = await guardedApp(t, { users: { ...users, slower: bcrypt('right', 13) }, pool: { threads: 1 } })
  const hashes = countHashes(t)
  await app.serve()
  const blocker = app.status('slower', 'wrong')
  await until(() => hashes.peek() === 1)
  const sockets = ['a', 'b', 'c', 'right'].map((password) => send(app, '/', { authorization: header('ops', password) }))
  const stayer = app.status('ops', 'right')
  await until(() => app.logs.filter(({ msg }) => msg === 'incoming request').length === 6)
  for (const socket of sockets) socket.destroy()
  t.strictSame([await blocker, await stayer, await app.status('ops', 'last'), hashes.take()], [401, 200, 401, 3])
})

t.test('a password over 1,024 bytes never reaches a slow hash', async (t) => {
  const app = await guardedApp(t, { users })
  const hashes = countHashes(t)
  const outcome = [await app.status('ops', 'é'.repeat(513)), await app.status('eve', 'é'.repeat(513)), hashes.take()]
  t.strictSame(outcome, [401, 401, 0])
  t.strictSame([await app.status('ops', 'é'.repeat(512)), hashes.take()], [401, 1])
})

t.test('with no app open, the pool goes away by itself, and comes back', async (t) => {
  const workers = watchWorkers(t)
  for (let round = 0; round < 2; round++) {
    await hashPassword('right', { cost: 4 })
    t.equal(workers.size, 1)
    await until(() => workers.size === 0)
  }
})

t.test("under Node's permission model, the warning names the flag", async (t) => {
  const isStable = process.allowedNodeEnvironmentFlags.has('--permission')
  const flags = [isStable ? '--permission' : '--experimental-permission', '--allow-fs-read=*']
  const script = "require('fastify-basic-guard').hashPassword('right', { cost: 4 }).then(console.log)"
  const result = await run('node', [...flags, '-e', script])
  t.match(result, { stdout: /^\$2b\$04/, stderr: /NO_WORKER.*--allow-worker/ })
  t.notMatch(result.stderr, 'bundled')
})
