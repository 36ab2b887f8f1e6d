'use strict'

// These tests count hashes, and measure no time. A hash of the user "slow" keeps the one worker busy.
const t = require('tap')
const { from, guardedApp, header, tally, times } = require('../support/app')
const { bcrypt, countHashes } = require('../support/hashes')
const { folder } = require('../support/programs')
const { send } = require('../support/sockets')
const { sleep, until } = require('../support/time')

const HASH = bcrypt('right')
const SLOW = HASH.replace('$04$', '$12$')
const rows = { ops: { passwordHash: HASH }, ann: { passwordHash: HASH }, slow: { passwordHash: SLOW } }
const [HOME, STRANGER, NEW] = ['10.0.0.1', '10.0.0.2', '10.0.0.3'].map(from)

const SOURCES = {
  users: () => ({ users: rows }),
  htpasswd: (t) => ({ htpasswd: folder(t, { file: `ops:${HASH}\nann:${HASH}\nslow:${SLOW}\n` })('file') }),
  findUser: () => ({ findUser: async (name) => rows[name] })
}

/** An app where "ops" and "ann" are cached, and the worker is busy until `app.busy` resolves. */
async function busyApp (t, source, { maxQueue = 256, ...options } = {}) {
  const app = await guardedApp(t, { ...source, ...options, pool: { threads: 1, maxQueue } })
  await app.serve()
  for (const name of ['ops', 'ops', 'ann']) await app.as(name, 'right', HOME)
  app.hashes = countHashes(t)
  app.busy = app.status('slow', 'wrong', from('10.9.9.9'))
  await until(() => app.hashes.take() === 1)
  return app
}

async function guessAndHangUp (app, name, password) {
  const arrivals = () => app.logs.filter(({ msg }) => msg === 'incoming request').length
  const before = arrivals()
  const socket = send(app, '/', { authorization: header(name, password) })
  await until(() => arrivals() > before)
  socket.destroy()
  await sleep(20)
}

for (const [name, source] of Object.entries(SOURCES)) {
  t.test(`${name}: hanging up buys no guess, and costs the user no hash`, async (t) => {
    const app = await busyApp(t, source(t))
    await guessAndHangUp(app, 'ops', 'wrong')
    await app.busy
    t.strictSame([await app.status('ops', 'other', STRANGER), app.hashes.take()], [401, 1])
    t.strictSame([await app.status('ops', 'right', STRANGER), app.hashes.take()], [200, 0])
    t.strictSame([await app.status('ops', 'right', NEW), app.hashes.take()], [200, 0])
  })

  t.test(`${name}: with the queue full, the right password gets 503 like the wrong ones`, async (t) => {
    const app = await busyApp(t, source(t), { maxQueue: 0 })
    const guess = (index) => app.as('ops', index === 30 ? 'right' : `guess ${index}`, from(`10.1.0.${index}`))
    t.strictSame(tally(await times(50, guess)), { 503: 50 })
    t.equal(await app.status('ops', 'right', HOME), 200, 'the user herself passes')
    t.equal(await app.status('ann', 'right', NEW), 200, 'so does another name')
    await app.busy
  })

  t.test(`${name}: the user's own address gets one guess too`, async (t) => {
    const app = await busyApp(t, source(t), { maxQueue: 0 })
    t.strictSame([await app.status('ops', 'wrong', HOME), await app.status('ops', 'right', HOME)], [503, 503])
    await app.busy
    t.strictSame([await app.status('ops', 'right', HOME), await app.status('ops', 'right', HOME)], [200, 200])
    t.equal(app.hashes.take(), 0)
  })
}

t.test('a typo that has had its hash leaves no debt', async (t) => {
  const app = await busyApp(t, { users: rows })
  t.strictSame([await app.status('ops', 'typo', HOME), await app.status('ops', 'right', NEW)], [401, 200])
  t.equal(app.hashes.take(), 1)
})

t.test('during a flood, 200 logins from a new address take their turn, and cost no hash', async (t) => {
  const app = await busyApp(t, { users: rows })
  const isUser = (index) => index % 11 !== 0
  const login = (index) => isUser(index) ? app.as('ops', 'right', NEW) : app.as('ops', `guess ${index}`, STRANGER)
  t.strictSame([tally(await times(220, login)), app.hashes.take()], [{ 401: 20, 200: 200 }, 20])
})

t.test('200 first requests from 200 addresses share one hash', async (t) => {
  const app = await guardedApp(t, { users: rows })
  const hashes = countHashes(t)
  const replies = await times(200, (index) => app.as('ops', 'right', from(`10.0.1.${index}`)))
  t.strictSame([tally(replies), hashes.take()], [{ 200: 200 }, 1])
})

t.test("a guesser cannot find a password by joining its user's hash", async (t) => {
  const app = await busyApp(t, { users: { ...rows, bob: HASH } }, { maxQueue: 1 })
  const hers = app.status('bob', 'right', HOME)
  await sleep(20)
  const guesses = ['wrong', 'right'].map((password) => app.status('bob', password, STRANGER))
  t.strictSame(await Promise.all(guesses), [503, 503])
  t.equal(await hers, 200)
})

t.test('cached, uncached and unknown names get the same replies, and cost the same hashes', async (t) => {
  const app = await busyApp(t, { users: { ...rows, bob: HASH } })
  const names = ['ops', 'bob', 'eve']
  for (const name of names) await guessAndHangUp(app, name, 'wrong')
  await app.busy
  t.equal(app.hashes.take(), 0)
  for (const name of names) {
    const replies = await times(5, (index) => app.as(name, `guess ${index}`, STRANGER))
    t.strictSame([tally(replies), app.hashes.take()], [{ 401: 5 }, 5], name)
  }
})

t.test('cache.pace: false lets the cache answer every guess', async (t) => {
  const app = await busyApp(t, { users: rows }, { maxQueue: 0, cache: { pace: false } })
  t.strictSame([await app.status('ops', 'wrong', STRANGER), await app.status('ops', 'right', STRANGER)], [503, 200])
  await app.busy
})

t.test('cache.validate is paced by the answers of validate', async (t) => {
  let isDown = false
  const validate = async (name, password) => isDown ? Promise.reject(new Error('down')) : password === 'right'
  const app = await guardedApp(t, { validate, cache: { validate: true } })
  await app.as('ops', 'right', HOME)
  await app.as('ops', 'typo', STRANGER)
  isDown = true
  t.equal(await app.status('ops', 'right', NEW), 200, 'the typo was answered, and so paid for')
  t.strictSame([await app.status('ops', 'wrong', STRANGER), await app.status('ops', 'right', STRANGER)], [503, 503])
  t.equal(await app.status('ops', 'right', HOME), 200)
})
