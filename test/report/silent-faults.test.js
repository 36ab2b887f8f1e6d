'use strict'

const t = require('tap')
const { guardedApp } = require('../support/app')

/** Our process warnings during the test. */
function processWarnings (t) {
  const seen = []
  const { emitWarning } = process
  process.emitWarning = (message, { code }) => seen.push(`${code}: ${message}`)
  t.teardown(() => { process.emitWarning = emitWarning })
  return seen
}

t.test('with the logger off, the cause of a 500 or a 503 comes out once, without the password', async (t) => {
  const cases = [
    [{ validate (name, password) { throw new Error(`no route to db for ${password}`) } }, 503, /no route to db/],
    [{ findUser: () => ({ passwordHash: '$2b$10$short' }) }, 500, /bcrypt/],
    [{ findUser: () => new Promise(() => {}), timeout: 5 }, 503, /did not answer/]
  ]
  for (const [options, status, cause] of cases) {
    await t.test(String(cause), async (t) => {
      const seen = processWarnings(t)
      const [silent, logging] = [await guardedApp(t, options, { logger: false }), await guardedApp(t, options)]
      for (const app of [silent, silent, logging]) t.equal(await app.status('ops', 'hunter2'), status)
      t.match(seen, { length: 1, 0: /^FST_BASIC_AUTH_CHECK_FAILED: / })
      t.match(seen[0], cause)
      t.notMatch(seen[0], /hunter2|\$short/)
    })
  }
})

t.test('a validate that returns nothing and has admitted no one gets one warning', async (t) => {
  const throwsIfWrong = async (name, password) => { if (password !== 'right') throw new Error('Wrong') }
  const app = await guardedApp(t, { validate: throwsIfWrong })
  t.strictSame([await app.status('ops', 'right'), await app.status('ops', 'right')], [401, 401])
  t.match(app.logged('warn'), { length: 1, 0: /Return true for a right password.*compat/ })

  const working = await guardedApp(t, { validate: (name, password) => password === 'right' || undefined })
  for (const password of ['right', 'wrong']) await working.as('ops', password)
  t.strictSame(working.warnings(), [])
})
