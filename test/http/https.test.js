'use strict'

const t = require('tap')
const { USERS: users, guardedApp } = require('../support/app')

t.test("requireHttps takes a trusted proxy's https and wss in any case, and nothing else", async (t) => {
  const options = { users, requireHttps: true }
  const [trusting, wary] = [await guardedApp(t, options, { trustProxy: '127.0.0.1' }), await guardedApp(t, options)]
  const status = (app, scheme) => app.status('ops', 'right', { headers: { 'x-forwarded-proto': scheme } })
  for (const scheme of ['https', 'HTTPS', 'wss', 'Wss', 'http, wss']) {
    t.strictSame([await status(trusting, scheme), await status(wary, scheme)], [200, 403], scheme)
  }
  for (const scheme of ['http', 'ws', 'WS', 'wss, ws', 'httpss', 'xwss', 'https,', '']) {
    t.equal(await status(trusting, scheme), 403, scheme)
  }
})
