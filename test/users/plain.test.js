'use strict'

// A few plain passwords are compared as whole headers. That must change no verdict.
const t = require('tap')
const { guardedApp, header } = require('../support/app')

const statusOf = async (app, authorization) => (await app.inject({ url: '/', headers: { authorization } })).statusCode

t.test('a short list and a long one answer every header alike', async (t) => {
  const users = { ops: 'right', zoë: 'pässword, a much longer one', off: { password: 'right', enabled: false } }
  const others = Object.fromEntries(['a', 'b', 'c', 'd', 'e'].map((name) => [name, 'other']))
  const [good, long] = [header('ops', 'right'), header('zoë', users.zoë)]
  const headers = [
    good, long, good.toLowerCase(), good.replace('Basic', 'basic'), good.replace('B', '\u0142'), `${good}\0`,
    `${long}A`, long.slice(0, 20), good.slice(0, -4), '', header('zoë', users.zoë, 'latin1'), header('off', 'right'),
    header('OPS', 'right'), `Basic ${btoa('ops|right')}`
  ]
  const settings = [{}, { encoding: 'latin1' }, { separator: '|' }, { caseSensitiveUsernames: false }, { cache: false }]
  for (const options of settings) {
    const results = []
    for (const list of [users, { ...users, ...others }]) {
      const app = await guardedApp(t, { users: list, ...options })
      const statuses = []
      for (const value of [...headers, ...headers]) statuses.push(await statusOf(app, value))
      results.push(statuses)
    }
    t.strictSame(results[0], results[1], JSON.stringify(options))
    t.strictSame([...new Set(results[0])].sort(), [200, 401])
  }
})

t.test('the warning for a weak hash names the commands that replace it', async (t) => {
  const app = await guardedApp(t, { users: { ops: '{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=' } })
  t.match(app.logged('warn'), [/"npx fastify-basic-guard add FILE USER".*"npx fastify-basic-guard hash"/])
})
