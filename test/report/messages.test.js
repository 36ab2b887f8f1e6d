'use strict'

const t = require('tap')
const { errorCodes } = require('fastify-basic-guard')
const { USERS: users, guardedApp } = require('../support/app')
const { clock } = require('../support/time')

async function lockedApp (t, options) {
  const app = await guardedApp(t, { users, lockout: { maxFailures: 1 }, ...options })
  await app.as('ops', 'wrong')
  return app
}

const refusalOf = async (app, name = 'ops', where = '/') => (await app.as(name, 'right', where)).json()

t.test('a 429 says how many minutes are left, rounded up', async (t) => {
  const time = clock(t)
  const app = await lockedApp(t)
  t.has(await refusalOf(app), {
    code: 'FST_BASIC_AUTH_LOCKED_OUT',
    message: 'Too many failed logins, try again in 15 minutes'
  })
  time.advance(14 * 60_000 - 1)
  t.match((await refusalOf(app)).message, /in 2 minutes$/)
  time.advance(60_000)
  t.match((await refusalOf(app)).message, /in 1 minute$/)
})

t.test("the error's class, which knows of no lock, still has a whole message", async (t) => {
  t.equal(new errorCodes.FST_BASIC_AUTH_LOCKED_OUT().message, 'Too many failed logins, try again later')
})

t.test("messages.locked has {minutes}, which a client's text cannot use", async (t) => {
  const app = await lockedApp(t, { messages: { locked: '{minutes} min for {userAgent}, {minutes}!' } })
  const { message } = await refusalOf(app, 'ops', { headers: { 'user-agent': '{minutes}' } })
  t.equal(message, '15 min for {minutes}, 15!')
})

t.test('other braces stay text, and so does {minutes} in any other message', async (t) => {
  const app = await lockedApp(t, {
    messages: { locked: '{minute} {Minutes} {mins} {"wait":1}', 'unknown-user': 'No {minutes}' },
    audit: { messages: { locked: 'Locked {minutes}' } }
  })
  t.equal((await refusalOf(app)).message, '{minute} {Minutes} {mins} {"wait":1}')
  t.equal((await refusalOf(app, 'eve')).message, 'No {minutes}')
  t.ok(app.logged('warn').includes('Locked {minutes}'))
})
