'use strict'

const t = require('tap')
const { hashPassword, needsRehash, verifyPassword } = require('fastify-basic-guard')
const { USERS, guardedApp, header, startError, tally, times, whoami } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { rawRequest } = require('../support/sockets')
const { clock, sleep, until } = require('../support/time')

const OLD = bcrypt('right')

async function rehashingApp (t, row, rehash = {}) {
  const saves = []
  const save = (user, passwordHash, previous) => saves.push({ user, passwordHash, previous })
  const app = await guardedApp(t, { findUser: async () => row, rehash: { save, cost: 5, ...rehash } })
  return Object.assign(app, { saves })
}

/** Resolves once the pool has done what was asked of it so far. */
const poolIsDone = () => sleep(20).then(() => hashPassword('x', { cost: 4 })).then(() => sleep(20))

t.test('an outdated hash is replaced once, however many requests arrive', async (t) => {
  for (const row of [{ passwordHash: OLD }, { password: 'right' }]) {
    const app = await rehashingApp(t, { id: 7, ...row })
    t.strictSame(tally(await times(50, () => app.as('ops', 'right'))), { 200: 50 })
    await until(() => app.saves.length > 0)
    await times(5, () => app.as('ops', 'right'))
    await poolIsDone()
    const [{ user, passwordHash, previous }, ...others] = app.saves
    t.strictSame([user, others], [{ username: 'ops', roles: [], claims: {}, id: 7 }, []])
    t.strictSame([await verifyPassword('right', passwordHash), needsRehash(passwordHash, { cost: 5 })], [true, false])
    t.equal(previous, row.passwordHash ?? row.password)
  }
})

t.test('nothing is saved after a wrong password, for a disabled user, or for a hash that is fine', async (t) => {
  const cases = [[{}, 'wrong'], [{ enabled: false }, 'right'], [{ passwordHash: bcrypt('right', 5) }, 'right']]
  for (const [fields, password] of cases) {
    const app = await rehashingApp(t, { passwordHash: OLD, ...fields })
    await app.as('ops', password)
    await poolIsDone()
    t.strictSame(app.saves, [])
  }
})

t.test('the reply does not wait for save', async (t) => {
  let isSaving = false
  const app = await rehashingApp(t, { passwordHash: OLD }, { save: () => new Promise(() => { isSaving = true }) })
  t.strictSame([await app.status('ops', 'right'), isSaving], [200, false])
  await until(() => isSaving)
  t.equal(await app.status('ops', 'right'), 200)
})

t.test('a failing save is logged without secrets, and is tried again only after ten minutes', async (t) => {
  const time = clock(t)
  let calls = 0
  const save = async (user, hash) => { throw new Error(`${++calls}: cannot store ${hash} for right`) }
  const app = await rehashingApp(t, { passwordHash: OLD }, { save })
  const logIn = async () => [await app.status('ops', 'right'), await poolIsDone(), calls]
  for (let round = 0; round < 3; round++) t.strictSame(await logIn(), [200, undefined, 1])
  t.match(app.logs.find(({ err }) => err), { err: { message: '1: cannot store [redacted] for [redacted]' } })
  time.advance(600_001)
  t.strictSame(await logIn(), [200, undefined, 2])
})

t.test('a password over 72 bytes is not cut short, and not taken from bcrypt on trust', async (t) => {
  const long = 'x'.repeat(80)
  const sha = await hashPassword(long, { algorithm: 'sha256', cost: 1000 })
  const argon2id = { algorithm: 'argon2id', cost: 1 }
  for (const [passwordHash, rehash, saved] of [[sha, {}, 0], [bcrypt(long), argon2id, 0], [sha, argon2id, 1]]) {
    const app = await rehashingApp(t, { passwordHash }, rehash)
    t.equal(await app.status('ops', long), 200)
    await poolIsDone()
    t.strictSame([app.saves.length, app.warnings()], [saved, saved === 1 ? [] : ['REHASH']])
  }
})

t.test('rehash goes with its findUser, and saves nothing after close', async (t) => {
  const app = await rehashingApp(t, { passwordHash: OLD })
  app.get('/other', { onRequest: app.basicAuth.with({ findUser: () => ({ passwordHash: OLD }) }) }, whoami)
  await app.as('ops', 'right', '/other')
  await poolIsDone()
  await app.as('ops', 'right')
  await app.close()
  await poolIsDone()
  t.strictSame(app.saves, [])
})

t.test('a rehash that cannot work stops the start', async (t) => {
  const [findUser, save] = [() => null, () => {}]
  t.match(await startError(t, { users: USERS, rehash: { save } }), { message: /^rehash: .*beside findUser/ })
  t.match(await startError(t, { findUser, rehash: { save, cost: 99 } }), { message: /^rehash\.cost: / })
  t.match(await startError(t, { findUser, rehash: {} }), { message: /^rehash\.save: / })
})

t.test('a password that the request itself has changed or locked is not written back', async (t) => {
  for (const [passwordHash, status] of [[bcrypt('new', 5), 200], ['!', 401]]) {
    const row = { id: 7, passwordHash: OLD }
    const app = await rehashingApp(t, row, { save: (user, upgraded) => { row.passwordHash = upgraded } })
    app.post('/password', { onRequest: app.basicAuth }, async () => Boolean(row.passwordHash = passwordHash))
    await app.as('ops', 'right', { method: 'POST', url: '/password' })
    await poolIsDone()
    t.strictSame([await app.status('ops', 'right'), await app.status('ops', 'new')], [401, status])
  }
})

t.test('the second look at the row is not aborted by a client that has gone', async (t) => {
  const saves = []
  const findUser = (name, request, signal) => sleep(5, { passwordHash: OLD }, { signal })
  const app = await guardedApp(t, { findUser, rehash: { save: (user) => saves.push(user), cost: 5 } })
  await app.serve()
  await rawRequest(app, '/', { authorization: header('ops', 'right') })
  t.ok(await until(() => saves.length === 1))
})
