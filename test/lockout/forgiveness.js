'use strict'

// What a good login clears. One suite for the memory store and for Redis.
const { from, guardedApp, tally } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { clock } = require('../support/time')

const MAX_FAILURES = 5
const FORGIVEN = 3 * MAX_FAILURES

const namesOf = (count) => Array.from({ length: count }, (_, index) => `dev${index}`)

/** Sends new wrong passwords, with a right one after each `burst`. Gives how many were checked. */
async function guessBetweenLogins (app, burst, prefix = 'guess') {
  let checked = 0
  while (checked < 100 && await app.status('team', `${prefix} ${checked}`) === 401) {
    checked++
    if (checked % burst === 0) await app.as('team', 'right')
  }
  return checked
}

/** As pip does it: the name alone, and the password only after a 401. */
async function pip (app, name, appForPassword = app) {
  const status = await app.status(name, '')
  return status === 401 ? appForPassword.status(name, 'right') : status
}

async function pipAll (app, names) {
  const statuses = []
  for (const name of names) statuses.push(await pip(app, name))
  return tally(statuses)
}

async function forgivenessSuite (t, newStore) {
  const lockingApp = (t, options = { users: { team: 'right' } }, lockout = {}) =>
    guardedApp(t, { ...options, lockout: { ...newStore(), ...lockout } })

  await t.test('right passwords from a shared address forgive three times maxFailures', async (t) => {
    for (const by of ['ip+username', 'ip', 'username']) {
      const app = await lockingApp(t, undefined, { by })
      t.equal(await guessBetweenLogins(app, 1), FORGIVEN + MAX_FAILURES, by)
    }
    const inBurstsOfFour = await guessBetweenLogins(await lockingApp(t), 4)
    t.equal(inBurstsOfFour, 12 + MAX_FAILURES, 'a fourth burst would pass the limit')
  })

  await t.test("a stale cron job leaves its colleagues' typos forgiven", async (t) => {
    const app = await lockingApp(t)
    const statuses = []
    for (let round = 0; round < 30; round++) {
      await app.as('team', 'stale')
      if (round >= 16) await app.as('team', `typo ${round}`)
      statuses.push(await app.status('team', 'right'))
    }
    t.strictSame(tally(statuses), { 200: 30 })
  })

  await t.test('each key has its own limit, and a new window or unlock renews it', async (t) => {
    const time = clock(t)
    const app = await lockingApp(t)
    async function makeTypos (prefix, where) {
      const statuses = []
      for (let index = 0; index < FORGIVEN; index++) {
        await app.as('team', `${prefix} ${index}`, where)
        statuses.push(await app.status('team', 'right', where))
      }
      return tally(statuses)
    }
    t.strictSame(await makeTypos('first'), { 200: FORGIVEN })
    t.strictSame(await makeTypos('first', from('10.0.0.2')), { 200: FORGIVEN }, 'another address')
    time.advance(300_000)
    t.strictSame(await makeTypos('second'), { 200: FORGIVEN }, 'the next window')
    t.equal(await guessBetweenLogins(app, 1), MAX_FAILURES, 'nothing is left in this window')
    await app.basicAuth.unlock({ username: 'team' })
    t.strictSame(await makeTypos('third'), { 200: FORGIVEN }, 'after unlock')
  })

  await t.test('a good login as team clears no guess that was made as Team', async (t) => {
    const app = await lockingApp(t)
    for (let index = 0; index < MAX_FAILURES; index++) {
      t.equal(await app.status('team', 'right'), 200)
      await app.as('Team', `typo ${index}`)
    }
    t.equal(await app.status('team', 'right'), 429)
  })

  const hash = bcrypt('right')
  const usersOf = (names, password) => Object.fromEntries(names.map((name) => [name, password]))
  const COLLEAGUES = {
    'four plain passwords': [4, (names) => ({ users: usersOf(names, 'right') }), { maxFailures: 2 }],
    'listed hashes': [22, (names) => ({ users: usersOf(names, hash) })],
    findUser: [22, () => ({ findUser: () => ({ passwordHash: hash }) })],
    validate: [FORGIVEN, () => ({ validate: (name, password) => password === 'right' })],
    'by ip': [22, (names) => ({ users: usersOf(names, 'right') }), { by: 'ip' }],
    'by username': [22, (names) => ({ users: usersOf(names, 'right') }), { by: 'username' }]
  }
  for (const [setup, [count, optionsFor, lockout]] of Object.entries(COLLEAGUES)) {
    await t.test(`colleagues who use pip do not lock their address: ${setup}`, async (t) => {
      const names = namesOf(count)
      const app = await lockingApp(t, { ...optionsFor(names), allowEmptyCredentials: true }, lockout)
      t.strictSame(await pipAll(app, names), { 200: count })
      t.strictSame(await pipAll(app, names), { 200: count }, 'with their logins cached')
    })
  }

  await t.test('a good login clears no guess at an API key', async (t) => {
    const app = await lockingApp(t, { users: { dev: 'right', key: '{PLAIN}' }, allowEmptyCredentials: true })
    for (let index = 0; index < MAX_FAILURES; index++) {
      t.equal(await pip(app, 'dev'), 200)
      await app.as(`key ${index}`, '')
    }
    t.equal(await app.status('key', ''), 429)
    t.equal(await app.status('dev', 'right'), 200, 'passwords are not locked with API keys')
    t.equal(await app.status('key', ''), 429, 'and lift no lock')
  })

  await t.test("a good login leaves another address's empty password counted", async (t) => {
    const users = { ann: 'right', bob: 'right' }
    const app = await lockingApp(t, { users, allowEmptyCredentials: true }, { maxFailures: 2 })
    await app.as('ann', '', from('10.0.0.2'))
    await app.as('ann', 'right')
    await app.as('bob', '', from('10.0.0.2'))
    t.equal(await app.status('eve', '', from('10.0.0.2')), 429)
  })

  await t.test('a token that validate takes under any name does not clear guesses without end', async (t) => {
    const validate = (name, password) => password === 'right'
    const app = await lockingApp(t, { validate, allowEmptyCredentials: true })
    t.strictSame(await pipAll(app, namesOf(30)), { 200: FORGIVEN + MAX_FAILURES, 429: 10 })
  })
}

module.exports = { forgivenessSuite, namesOf, pip }
