'use strict'

// The headers of a 304 replace those that the browser has stored (RFC 9111 section 3.2).
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, header } = require('../support/app')

const RIGHT = { authorization: header('ops', 'right') }
const WATCHED = ['cache-control', 'vary', 'cdn-cache-control']

/** What the app sets on a 304, and what the client should get. */
const CASES = [
  [{}, {}],
  [{ etag: '"1"' }, {}],
  [{ expires: 'Thu, 01 Jan 2015 00:00:00 GMT' }, {}],
  [{ 'cdn-cache-control': 'max-age=60' }, {}],
  [{ 'cache-control': 'public, no-cache' }, { 'cache-control': 'private, no-cache' }],
  [{ vary: 'Origin' }, { vary: 'Origin, authorization' }],
  [
    { 'cache-control': 'max-age=60', vary: 'Origin' },
    { 'cache-control': 'private, max-age=60', vary: 'Origin, authorization' }
  ]
]

t.test('a 304 has its own caching headers amended, and gains none', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { users })
  await app.register(require('@fastify/auth'))
  const notModified = ({ query }, reply) => reply.code(304).headers(query).send()
  const hijacked = ({ query }, reply) => { reply.hijack().raw.writeHead(304, query).end() }
  const orAnyone = app.auth([app.basicAuth.with({ roles: ['admin'] }), async () => {}])
  app.get('/sent', { onRequest: app.basicAuth }, notModified)
  app.get('/hijacked', { onRequest: app.basicAuth }, hijacked)
  app.get('/other-strategy', { onRequest: orAnyone }, notModified)
  const url = await app.serve()

  for (const path of ['/sent', '/hijacked', '/other-strategy']) {
    for (const [given, expected] of CASES) {
      const target = `${path}?${new URLSearchParams(given)}`
      const { status, headers } = await fetch(url + target, { headers: RIGHT })
      const watched = Object.fromEntries([...headers].filter(([name]) => WATCHED.includes(name)))
      t.strictSame({ status, ...watched }, { status: 304, ...expected }, target)
    }
  }
})
