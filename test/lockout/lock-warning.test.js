'use strict'

const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS, bareApp, from, guardedApp, times, whoami } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { folder } = require('../support/programs')
const { clock, sleep } = require('../support/time')
const { guess } = require('./suite')

const NOON = '2030-01-01T12:00:00Z'
const OFFER = ' To silence this warning, add its code to ignoreWarnings.'

const lockWarnings = (app) =>
  app.logs.filter(({ event }) => event === 'FST_BASIC_AUTH_LOCK_STARTED').map(({ msg }) => msg.replace(OFFER, ''))

/** Runs the call that the latest warning prints. */
function liftAsPrinted (app) {
  const [, call] = /To lift the lock, call (.*)\.$/.exec(lockWarnings(app).at(-1))
  // eslint-disable-next-line no-new-func
  return new Function('app', `return ${call}`)(app)
}

t.test('a lock is logged once, with the name, the address, its end and how to lift it', async (t) => {
  clock(t, NOON)
  const app = await guardedApp(t, { users: USERS, lockout: true })
  await guess(app, 4)
  t.strictSame(lockWarnings(app), [])

  await times(10, () => app.as('ops', 'the fifth'))
  await guess(app, 3)
  t.strictSame(lockWarnings(app), [
    'Lockout refuses the user "ops" from 127.0.0.1 until 2030-01-01T12:15:00.000Z. ' +
    'To lift the lock, call app.basicAuth.unlock({ username: "ops", ip: "127.0.0.1" }).'
  ])

  await liftAsPrinted(app)
  await guess(app, 5)
  t.equal(lockWarnings(app).length, 2, 'the next lock is logged too')
})

t.test('the printed call lifts the lock, for each by, address and name', async (t) => {
  const odd = 'o"\'}) %s\\\u2028\u202e\u{e0041}李'
  const long = 'Long'.repeat(60)
  const names = ['ops', odd, long]
  const findUser = () => ({ password: 'right' })
  for (const by of ['ip+username', 'ip', 'username']) {
    const app = await guardedApp(t, { findUser, lockout: { by, maxFailures: 1 } }, { trustProxy: '127.0.0.1' })
    for (const address of ['10.0.0.1', '2001:db8::7', 'no address']) {
      for (const name of names) {
        const where = { headers: { 'x-forwarded-for': address } }
        await app.as(name, 'wrong', where)
        const before = await app.status(name, 'right', where)
        await liftAsPrinted(app)
        const after = await app.status(name, 'right', where)
        t.strictSame({ before, after }, { before: 429, after: 200 }, `${by}, ${address}`)
      }
    }
    t.notMatch(lockWarnings(app).join(), /[\u2028\u202e]/, 'a name breaks no line, and turns none around')
  }
})

t.test('the call names the decorator', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { users: USERS, decoratorName: 'staff', lockout: { maxFailures: 1 } })
  app.get('/', { onRequest: app.staff }, whoami)
  await app.as('ops', 'wrong')
  await liftAsPrinted(app)
  t.equal(await app.status('ops', 'right'), 200)
})

t.test('a lock that ends after the last date is logged too', async (t) => {
  const lockout = { maxFailures: 1, duration: Number.MAX_SAFE_INTEGER }
  const app = await guardedApp(t, { users: USERS, lockout })
  t.equal(await app.status('ops', 'wrong'), 401)
  await liftAsPrinted(app)
  t.equal(await app.status('ops', 'right'), 200)
})

t.test('a name that exists gets a warning from every source, and an unknown one none', async (t) => {
  const passwordHash = bcrypt('right')
  const sources = {
    hashed: { users: { ops: passwordHash } },
    file: { htpasswd: folder(t, { file: `ops:${passwordHash}\n` })('file') },
    findUser: { findUser: (name) => name === 'ops' ? { passwordHash } : null },
    disabled: { validate: (name) => name === 'ops' && { username: name, enabled: false } }
  }
  for (const [source, options] of Object.entries(sources)) {
    for (const by of ['ip+username', 'ip', 'username']) {
      const app = await guardedApp(t, { ...options, lockout: { by, maxFailures: 2 } })
      await guess(app, 2, 'hunter2', from('10.0.0.2'))
      await guess(app, 2, 'ops')
      t.match(lockWarnings(app), { length: 1, 0: /"ops"/ }, `${source}, by ${by}`)
    }
  }
})

t.test('under validate, a name exists once it has logged in', async (t) => {
  const validate = (name, password) => password === 'right'
  const app = await guardedApp(t, { validate, lockout: true })
  await app.as('ops', 'right', from('10.0.0.2'))
  for (const name of ['hunter2', 'ops']) await guess(app, 5, name)
  t.match(lockWarnings(app), { length: 1, 0: /"ops"/ })
})

t.test('guesses as Team lock team, and the warning names team', async (t) => {
  const app = await guardedApp(t, { users: { team: 'right' }, lockout: true })
  await guess(app, 5, 'Team')
  t.match(lockWarnings(app), { length: 1, 0: /the user "team"/ })
  await liftAsPrinted(app)
  t.equal(await app.status('team', 'right'), 200)
})

t.test("by ip, an unknown name that locks a user's address is logged without that name", async (t) => {
  const app = await guardedApp(t, { users: USERS, lockout: { by: 'ip' } })
  await guess(app, 4, 'ops')
  await app.as('hunter2', 'ops')
  t.match(lockWarnings(app), { length: 1, 0: /^Lockout refuses every login from 127.0.0.1 until/ })
  t.notMatch(JSON.stringify(app.logs), /hunter2/)
})

t.test('an API key never reaches the warning, even if it is sent with a password', async (t) => {
  const sources = {
    users: { users: { 'sk-hunter2': '{PLAIN}' } },
    findUser: { findUser: (name) => name === 'sk-hunter2' ? { password: '{PLAIN}' } : null }
  }
  for (const [source, options] of Object.entries(sources)) {
    for (const by of ['ip+username', 'ip', 'username']) {
      const app = await guardedApp(t, { ...options, allowEmptyCredentials: true, lockout: { by, maxFailures: 1 } })
      t.equal(await app.status('sk-hunter2', ''), 200)
      await app.as('sk-hunter3', '')
      t.equal(await app.status('sk-hunter2', ''), 429)
      await liftAsPrinted(app)
      t.equal(await app.status('sk-hunter2', ''), 200, `${source}, by ${by}`)

      await app.as('sk-hunter2', 'x')
      t.equal(lockWarnings(app).length, 2)
      t.notMatch(JSON.stringify(app.logs), /hunter/)
    }
  }
})

t.test('beside API keys, a user is named once it is known to have a password', async (t) => {
  const users = { plain: 'right', hashed: bcrypt('right') }
  const app = await guardedApp(t, { users, allowEmptyCredentials: true, lockout: { maxFailures: 1 } })
  await app.as('hashed', 'right')
  for (const name of ['plain', 'hashed']) await app.as(name, 'wrong')
  t.match(lockWarnings(app), { length: 2, 0: /"plain"/, 1: /"hashed"/ })
})

t.test('a guess that is held for another set of users is logged when it locks', async (t) => {
  const app = await guardedApp(t, { users: USERS, lockout: true })
  app.basicAuth.with({ users: { other: 'set' } })
  await guess(app, 6)
  t.match(lockWarnings(app), { length: 1, 0: /"ops"/ })
})

t.test("an app's own store, which answers parallel guesses with one lock, gives one warning", async (t) => {
  let lockedFor = 0
  const state = () => ({ lockedFor, guesses: [] })
  async function fail () {
    await sleep(20)
    lockedFor = 60_000
    return state()
  }
  const store = { check: state, fail, forgive () {}, unlock () {} }
  const app = await guardedApp(t, { users: USERS, lockout: { store } })
  await times(4, (index) => app.as('ops', `guess ${index}`))
  t.equal(lockWarnings(app).length, 1)
})

t.test('a flood of locks writes 21 lines a minute, and unknown names use up none of them', async (t) => {
  const time = clock(t, NOON)
  const app = await guardedApp(t, { users: USERS, lockout: { maxFailures: 1 } })
  for (const name of ['eve', 'ops']) {
    await times(50, (index) => app.as(name, 'wrong', from(`10.0.0.${index}`)))
  }
  t.match(lockWarnings(app), { length: 21, 19: /"ops"/, 20: /Further locks in this minute are not logged/ })

  time.advance(60_000)
  await app.as('ops', 'wrong')
  t.match(lockWarnings(app), { length: 22, 21: /"ops" from 127.0.0.1/ })
})

t.test('with the logger off it is a process warning, unless it is ignored', async (t) => {
  const codes = []
  const { emitWarning } = process
  process.emitWarning = (message, { code }) => codes.push(code)
  t.teardown(() => { process.emitWarning = emitWarning })

  for (const ignoreWarnings of [[], ['FST_BASIC_AUTH_LOCK_STARTED']]) {
    await guess(await guardedApp(t, { users: USERS, lockout: true, ignoreWarnings }, { logger: false }), 6)
  }
  t.strictSame(codes, ['FST_BASIC_AUTH_LOCK_STARTED'])
})

t.test('guesses as Team warn of team in a password file, who has not been seen yet', async (t) => {
  const htpasswd = folder(t, { file: `team:${bcrypt('right')}\n` })('file')
  const app = await guardedApp(t, { htpasswd, lockout: true })
  for (const name of ['Hunter2', 'Team']) await guess(app, 5, name)
  t.match(lockWarnings(app), { length: 1, 0: /the user "team"/ })

  const withKeys = await guardedApp(t, { htpasswd, lockout: true, allowEmptyCredentials: true })
  await guess(withKeys, 5, 'Team')
  t.match(lockWarnings(withKeys), { length: 1, 0: /refuses a user from/ }, 'it may be an API key')
})
