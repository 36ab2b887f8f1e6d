'use strict'

// What Chromium's own cache makes of guarded replies.
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, header } = require('../support/app')
const { BROWSER, launchBrowser } = require('../support/browser')

const LONG_AGO = 'Thu, 01 Jan 2015 00:00:00 GMT'

/** Gives a function that fetches a path from a page, through the browser's cache. */
async function fetcherFor (t, browser, app) {
  app.get('/', { config: { basicAuth: false } }, async () => 'home')
  const page = await browser.newPage()
  t.teardown(() => page.close())
  await page.goto(await app.serve())
  return (path) => page.evaluate(async ([path, authorization]) => {
    const reply = await fetch(path, { headers: { authorization } })
    return { status: reply.status, text: await reply.text(), vary: reply.headers.get('vary') }
  }, [path, header('ops', 'right')])
}

t.test('in Chromium', BROWSER, async (t) => {
  const browser = await launchBrowser(t)

  await t.test("a bare 304 leaves the app's no-cache and the Vary of @fastify/compress", async (t) => {
    const app = bareApp(t)
    await app.register(basicAuth, { users, protect: true })
    await app.register(require('@fastify/compress'), { threshold: 1 })
    const statuses = []
    let version = 'first'
    app.get('/page', async (request, reply) => {
      const etag = `"${version}"`
      const isCurrent = request.headers['if-none-match'] === etag
      statuses.push(isCurrent ? 304 : 200)
      if (isCurrent) return reply.code(304).header('etag', etag).send()
      return reply.headers({ etag, 'cache-control': 'no-cache', 'last-modified': LONG_AGO }).send(version)
    })
    const get = await fetcherFor(t, browser, app)

    const stored = { status: 200, text: 'first', vary: 'accept-encoding, authorization' }
    t.strictSame(await get('/page'), stored)
    t.strictSame(await get('/page'), stored, 'after the 304')
    version = 'second'
    t.equal((await get('/page')).text, 'second')
    t.strictSame(statuses, [200, 304, 200])
  })

  await t.test('the 500 for a file name that Node cannot write is not cached', async (t) => {
    const app = bareApp(t)
    await app.register(basicAuth, { users, protect: true })
    let name = '报告'
    app.get('/file', async (request, reply) => {
      reply.header('cache-control', 'max-age=3600')
      return reply.header('content-disposition', `inline; filename="${name}"`).send('content')
    })
    const get = await fetcherFor(t, browser, app)

    t.equal((await get('/file')).status, 500)
    name = 'report'
    t.equal((await get('/file')).status, 200)
  })
})
