'use strict'

const { createHash } = require('node:crypto')
const t = require('tap')
const { guardedApp, tally, times } = require('../support/app')
const { bcrypt, countHashes } = require('../support/hashes')
const { folder, run } = require('../support/programs')
const { clock, sleep, until } = require('../support/time')

const HASH = bcrypt('right')

t.test('a verified login is hashed once, also when 200 arrive together', async (t) => {
  for (const source of [{ users: { ops: HASH } }, { findUser: async () => ({ passwordHash: HASH }) }]) {
    const app = await guardedApp(t, source)
    const hashes = countHashes(t)
    const counts = tally([
      ...(await times(200, () => app.as('ops', 'right'))),
      await app.as('ops', 'right'),
      await app.as('ops', 'right')
    ])
    t.strictSame(counts, { 200: 202 })
    t.equal(hashes.take(), 1)
    t.equal(await app.status('ops', 'wrong'), 401)
  }
})

t.test('a wrong password does not ride on a right one that is in flight', async (t) => {
  const app = await guardedApp(t, { users: { ops: HASH } })
  t.strictSame(await Promise.all(['right', 'wrong'].map((password) => app.status('ops', password))), [200, 401])
})

t.test('with the cache off, every login is hashed', async (t) => {
  const app = await guardedApp(t, { users: { ops: HASH }, cache: false })
  const hashes = countHashes(t)
  for (let round = 0; round < 3; round++) await app.as('ops', 'right')
  t.equal(hashes.take(), 3)
})

t.test('a remembered header ends at its age too', async (t) => {
  const app = await guardedApp(t, { users: { ops: HASH }, cache: { ttl: 300 } })
  const hashes = countHashes(t)
  t.ok(await until(async () => await app.status('ops', 'right') === 200 && hashes.peek() === 3))
})

t.test('an entry ends at its age, however often it is used', async (t) => {
  const app = await guardedApp(t, { findUser: () => ({ passwordHash: HASH }), cache: { ttl: 60_000 } })
  const [time, hashes] = [clock(t), countHashes(t)]
  for (const step of [0, 30_000, 29_999]) {
    time.advance(step)
    await app.as('ops', 'right')
  }
  t.equal(hashes.take(), 1)
  time.advance(1)
  await app.as('ops', 'right')
  t.equal(hashes.take(), 1)
})

t.test('the cache is bounded, and wrong guesses evict nothing', async (t) => {
  const app = await guardedApp(t, { users: { a: HASH, b: HASH, c: HASH }, cache: { max: 2 } })
  const hashes = countHashes(t)
  const cost = async (name) => {
    hashes.take()
    await app.as(name, 'right')
    return hashes.take()
  }
  t.strictSame([await cost('a'), await cost('b')], [1, 1])
  await times(20, (index) => app.as(['a', 'c', 'eve'][index % 3], `guess ${index}`))
  t.strictSame([await cost('a'), await cost('b'), await cost('c'), await cost('a')], [0, 0, 1, 1])
})

t.test('a cached login holds for one name and one password', async (t) => {
  const app = await guardedApp(t, { users: { ab: bcrypt('c'), a: bcrypt('other') } })
  const statuses = [
    await app.status('ab', 'c'),
    await app.status('ab', 'c'),
    await app.status('a', 'bc'),
    await app.status('a', 'c')
  ]
  t.strictSame(statuses, [200, 200, 401, 401])
})

t.test('invalidate forgets one user or all, also a hash that is under way', async (t) => {
  const app = await guardedApp(t, { users: { a: HASH, b: HASH, slow: bcrypt('right', 10) } })
  const hashes = countHashes(t)
  const logIn = async () => {
    for (const name of ['a', 'b', 'a', 'b']) await app.as(name, 'right')
    return hashes.take()
  }
  await logIn()
  app.basicAuth.invalidate('a')
  t.equal(await logIn(), 1)
  app.basicAuth.invalidate()
  t.equal(await logIn(), 2)
  const pending = app.status('slow', 'right')
  await until(() => hashes.peek() === 1)
  app.basicAuth.invalidate('slow')
  t.strictSame([await pending, await app.status('slow', 'right'), hashes.take()], [200, 200, 2])
})

t.test('an unknown or disabled name costs as many hashes as a wrong password', async (t) => {
  const rows = {
    ops: { passwordHash: HASH },
    off: { passwordHash: HASH, enabled: false },
    plain: { password: 'other' }
  }
  const sources = [
    { users: rows },
    { findUser: async (name) => rows[name] },
    { htpasswd: folder(t, { file: `ops:${HASH}\noff:\nplain:{PLAIN}other\n` })('file') },
    { users: rows, validate: () => false }
  ]
  for (const source of sources) {
    const app = await guardedApp(t, source)
    const hashes = countHashes(t)
    await app.as('ops', 'right')
    hashes.take()
    for (const [name, password] of [['ops', 'wrong'], ['eve', 'wrong'], ['off', 'right'], ['plain', 'wrong']]) {
      const replies = [await app.as(name, password), await app.as(name, password)]
      const repeated = hashes.take()
      replies.push(...await times(10, () => app.as(name, password)))
      t.strictSame([tally(replies), repeated, hashes.take()], [{ 401: 12 }, 1, 0], `${Object.keys(source)}: ${name}`)
    }
    await times(4, (index) => app.as(`eve${index}`, 'wrong'))
    t.equal(hashes.take(), 4, 'unknown names do not share a hash')
  }
})

t.test("a password that matches another user's hash does not admit an unknown name", async (t) => {
  for (const stored of [HASH, '{SHA}' + createHash('sha1').update('right').digest('base64')]) {
    const app = await guardedApp(t, { htpasswd: folder(t, { file: `ops:${stored}\nempty:\n` })('file') })
    await app.as('ops', 'right')
    t.strictSame([await app.status('eve', 'right'), await app.status('empty', 'right')], [401, 401])
  }
})

t.test('validate is cached only on request, per host, realm and key', async (t) => {
  let calls = 0
  const validate = async (name, password) => {
    calls++
    await sleep(20)
    return password === 'right'
  }
  const callsFor = async (app, ...requests) => {
    calls = 0
    for (const request of requests) await app.as('ops', 'right', request)
    return calls
  }
  t.equal(await callsFor(await guardedApp(t, { validate }), '/', '/'), 2)
  const options = {
    validate,
    realm: ({ query }) => query.realm ?? 'r',
    cache: { validate: ({ query }) => query.tenant ?? '' }
  }
  const app = await guardedApp(t, options)
  calls = 0
  await times(20, () => app.as('ops', 'right'))
  t.equal(calls, 1)
  t.equal(await callsFor(app, '/', '/?realm=b', '/?tenant=b', { headers: { host: 'other' } }, '/?tenant=b'), 3)
  t.equal(await app.status('ops', 'wrong'), 401)
  t.equal(await app.status('ops', 'right', '/?tenant=a&tenant=b'), 500, 'a key that is no text')
  app.basicAuth.invalidate('ops')
  t.equal(await callsFor(app, '/', '/'), 1)
})

t.test('no password stays in memory after its login', async (t) => {
  const snapshot = folder(t)('heap')
  // The password exists only as bytes, and as what the server makes of them.
  const { stdout, stderr } = await run('node', ['--expose-gc', '-e', `(async () => {
    const bytes = require('node:crypto').randomBytes(30).map((byte) => 97 + byte % 26)
    const pair = (name) => Buffer.concat([Buffer.from(name + ':'), bytes])
    const token = (name = 'a-rather-long-user-name') => pair(name).toString('base64')
    const basicAuth = require('fastify-basic-guard')
    const app = require('fastify')()
    const passwordHash = await basicAuth.hashPassword(bytes.toString(), { cost: 4 })
    const sources = { users: { 'a-rather-long-user-name': passwordHash }, findUser: () => ({ passwordHash }) }
    await app.register(basicAuth, { ...sources, lockout: true, protect: true })
    app.get('/', async () => 'ok')
    const send = (value) => app.inject({ url: '/', headers: { authorization: 'Basic ' + value } })
    const status = async (value) => (await send(value)).statusCode
    const statuses = [await status(token()), await status(token()), await status(token())]
    statuses.push(await status(token('a-name-from-the-database')), await status(btoa('other:login')))
    await new Promise((resolve) => setTimeout(resolve, 100))
    gc()
    const heap = require('node:fs').readFileSync(require('node:v8').writeHeapSnapshot(${JSON.stringify(snapshot)}))
    console.log(statuses.join(), heap.includes('a-rather-long-user-name'), heap.includes(bytes), heap.includes(token()))
  })()`])
  t.equal(stdout + stderr, '200,200,200,200,401 true false false\n')
})
