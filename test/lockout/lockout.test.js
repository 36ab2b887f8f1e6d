'use strict'

const t = require('tap')
const { USERS, from, guardedApp, times } = require('../support/app')
const { sleep, until } = require('../support/time')
const { guess, suite } = require('./suite')

t.test('in memory', (t) => suite(t, () => ({})))

t.test('lockout: true allows five guesses', async (t) => {
  t.strictSame(await guess(await guardedApp(t, { users: USERS, lockout: true }), 6), [401, 401, 401, 401, 401, 429])
})

t.test('unlock refuses to guess what was meant', async (t) => {
  const app = await guardedApp(t, { users: USERS, lockout: true })
  for (const who of [undefined, {}, 'ops', { ip: 'office' }]) {
    await t.rejects(app.basicAuth.unlock(who), { code: 'FST_BASIC_AUTH_INVALID_OPTIONS' })
  }
})

t.test("a store of the app's own that answers nonsense opens nothing", async (t) => {
  const nonsense = () => ({})
  const store = { check: nonsense, fail: nonsense, forgive: nonsense, unlock: nonsense }
  const status = await (
    await guardedApp(t, { users: USERS, lockout: { store, onStoreError: 'refuse' } })
  ).status('ops', 'right')
  t.equal(status, 503)
  const result = await guess(await guardedApp(t, { users: USERS, lockout: { store, maxFailures: 2 } }), 3)
  t.strictSame(result, [401, 401, 429])
})

t.test('a guess whose reply is hijacked is counted after timeout', async (t) => {
  const app = await guardedApp(t, { users: USERS, timeout: 50, lockout: { maxFailures: 1 } })
  app.basicAuth.with({ users: { other: 'set' } })
  app.get('/raw', async (request, reply) => {
    const { ok } = await app.basicAuth.authenticate(request)
    reply.hijack().raw.end(String(ok))
  })
  t.strictSame([(await app.as('ops', 'wrong', '/raw')).body, await app.status('ops', 'right')], ['false', 429])
})

t.test("an app's own store gets one id for a stale password from many machines at once", async (t) => {
  const guesses = new Set()
  const state = async () => ({ lockedFor: 0, guesses: [...guesses] })
  const store = {
    check: state,
    fail: (key, id) =>
      sleep(5)
        .then(() => guesses.add(id))
        .then(state),
    forgive () {},
    unlock () {}
  }
  const app = await guardedApp(t, { users: USERS, lockout: { store, by: 'username' } })
  await times(6, (index) => app.as('ops', 'stale', from(`10.0.0.${index}`)))
  await app.as('ops', 'stale', from('10.0.0.7'))
  t.equal(guesses.size, 1)
})

t.test('a store that fails for one name stays in use for all others', async (t) => {
  const failures = {
    throws: () => Promise.reject(new Error('Incorrect string value')),
    hangs: () => new Promise(() => {})
  }
  for (const [how, failure] of Object.entries(failures)) {
    for (const method of ['check', 'fail']) {
      const state = async () => ({ lockedFor: 0, guesses: [] })
      const store = { check: state, fail: state, forgive () {}, unlock () {} }
      store[method] = ({ username }) => /\p{Emoji_Presentation}/u.test(username) ? failure() : state()
      const app = await guardedApp(t, { users: USERS, lockout: { store, onStoreError: 'refuse' } })
      const statuses = [await app.status('😀', 'a'), await app.status('ops', 'right'), await app.status('ops', 'wrong')]
      t.strictSame([statuses, app.warnings()], [[503, 200, 401], ['LOCKOUT_STORE']], `${method} ${how}`)
    }
  }
})

t.test('a hook that is made per request counts a stale password once, and for its own users', async (t) => {
  const app = await guardedApp(t, { users: USERS, lockout: { maxFailures: 3 } })
  const onRequest = (request, reply) => app.basicAuth.with({ users: { ops: request.params.own } })(request, reply)
  app.get('/:own', { onRequest }, async () => 'ok')
  for (let round = 0; round < 8; round++) t.equal(await app.status('ops', 'stale', '/secret'), 401)
  t.equal(await app.status('ops', 'secret', '/secret'), 200)

  const statuses = []
  for (const guess of ['a', 'b', 'c', 'd']) {
    statuses.push(await app.status('ops', guess, '/secret'), await app.status('ops', 'mine', '/mine'))
  }
  t.strictSame(statuses, [401, 200, 401, 200, 401, 429, 429, 429], 'a login to other users clears no guess')
})

t.test("under hooks that are made per request, a login to one tenant clears no guess at another's", async (t) => {
  const sources = {
    findUser: (own) => () => ({ password: own }),
    validate: (own) => (name, password) => password === own
  }
  for (const [option, callbackFor] of Object.entries(sources)) {
    const app = await guardedApp(t, { users: USERS, lockout: { maxFailures: 3 } })
    const hookFor = ({ params }) => app.basicAuth.with({ [option]: callbackFor(params.own) })
    const onRequest = (request, reply) => hookFor(request)(request, reply)
    app.get('/:own', { onRequest }, async () => 'ok')
    const statuses = []
    for (const guess of ['a', 'b', 'c', 'd']) {
      statuses.push(await app.status('ops', guess, '/secret'), await app.status('ops', 'mine', '/mine'))
    }
    t.strictSame(statuses, [401, 200, 401, 200, 401, 429, 429, 429], option)
  }
})

t.test("a login that cache.validate knows asks an app's own store once", async (t) => {
  let checks = 0
  const clear = { lockedFor: 0, guesses: [] }
  const store = { check: async () => ++checks && clear, fail: async () => clear, forgive () {}, unlock () {} }
  const app = await guardedApp(t, { validate: () => true, cache: { validate: true }, lockout: { store } })
  for (const round of [1, 2, 3]) t.strictSame([await app.status('ops', 'right'), checks], [200, round])
})

t.test("a store that takes only the app's own realm is used again after an outage", async (t) => {
  let isDown = true
  async function answer ({ realm }) {
    if (isDown || realm !== 'Staff') throw new Error('no')
    return { lockedFor: 0, guesses: [] }
  }
  const store = { check: answer, fail: answer, forgive () {}, unlock () {} }
  const app = await guardedApp(t, { users: USERS, realm: 'Staff', lockout: { store, onStoreError: 'refuse' } })
  t.equal(await app.status('ops', 'right'), 503)
  isDown = false
  t.ok(await until(async () => await app.status('ops', 'right') === 200))
})
