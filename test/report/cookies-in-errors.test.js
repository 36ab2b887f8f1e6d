'use strict'

const t = require('tap')
const { USERS: users, guardedApp } = require('../support/app')

t.test("an app's error is logged without the request's cookies", async (t) => {
  function authorize (user, { headers }) {
    const cause = new Error(JSON.stringify({ session: 's:hunter2/é', quoted: 'hunter3' }))
    throw new Error(`1 query failed for ${headers.cookie}`, { cause })
  }
  const app = await guardedApp(t, { users, authorize })
  const cookie = 'session=s%3Ahunter2%2F%C3%A9; quoted="hunter3"; hunter4; odd=%hunter5=; seen=1'

  t.equal(await app.status('ops', 'right', { headers: { cookie } }), 503)
  const { err } = app.logs.find(({ msg }) => msg.startsWith('authorize'))
  t.match(err.message, '1 query failed for session=[redacted]; quoted="[redacted]"; [redacted]; odd=[redacted]; seen=1')
  t.notMatch(JSON.stringify(app.logs), /hunter/)
})
