'use strict'

const websocket = require('@fastify/websocket')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { bareApp } = require('../support/app')
const { BROWSER, launchBrowser, openPage } = require('../support/browser')

const TEAM = ['team', 'open sesame']
const PAGE = '<link rel="icon" href="data:,"><title>Staging</title>'

const SERVICE_WORKER = `
self.addEventListener('install', (event) => {
  event.waitUntil(caches.open('v1').then((cache) => cache.addAll(['/', '/app.js'])))
})`

/** A staging site whose pages have an ETag and whose script may be cached. */
async function site (t, options) {
  const app = bareApp(t)
  const users = { team: 'open sesame' }
  await app.register(websocket)
  await app.register(basicAuth, { users, protect: true, lockout: true, cookie: true, ...options })

  const served = []
  app.addHook('onResponse', async ({ url }, { statusCode }) => served.push(`${statusCode} ${url}`))
  app.get('/*', (request, reply) => {
    reply.headers({ etag: '"1"', 'cache-control': 'no-cache' })
    if (request.headers['if-none-match'] === '"1"') return reply.code(304).send()
    return reply.type('text/html').send(PAGE)
  })
  app.get('/app.js', (request, reply) => reply.header('cache-control', 'max-age=300').send('code'))
  app.get('/sw.js', (request, reply) => reply.type('text/javascript').send(SERVICE_WORKER))
  for (const url of ['/api', '/:area/api']) {
    app.get(url, async ({ user, headers }) => `${user.username} with ${headers.authorization}`)
  }
  // As Safari does, this upgrade brings no Basic login.
  app.server.prependListener('upgrade', (request) => delete request.headers.authorization)
  app.get('/live', { websocket: true }, (socket, { user }) => socket.send(user.username))
  return { app, served, url: await app.serve() }
}

/** The body of the reply to a request with the page's own token, or the status of its refusal. */
const callApi = (page, url = '/api') => page.evaluate(async (url) => {
  const response = await fetch(url, { headers: { authorization: 'Bearer token' } })
  return response.ok ? response.text() : response.status
}, url)

const openSocket = (page) => page.evaluate(() => new Promise((resolve) => {
  const socket = new window.WebSocket(`ws://${window.location.host}/live`)
  socket.onmessage = ({ data }) => resolve(data)
  socket.onerror = () => resolve('refused')
}))

/** Gives these logins to the dialogs, and then cancels. */
const typing = (...logins) => () => logins.shift()

t.test('in Chromium', BROWSER, async (t) => {
  const browser = await launchBrowser(t)

  await t.test("one dialog is enough, and the page's Bearer token arrives", async (t) => {
    const { url, served } = await site(t)
    const { page, dialogs } = await openPage(browser, typing(TEAM))
    await page.goto(url)
    t.equal(await callApi(page), 'team with Bearer token')
    t.equal(await page.evaluate('document.cookie'), '', 'scripts cannot read the cookie')

    await page.context().clearCookies()
    await page.reload()
    t.equal(served.at(-1), '304 /')
    t.equal(await callApi(page), 'team with Bearer token', 'a reload earns a new cookie')
    t.equal(dialogs.length, 1)
  })

  await t.test('without the cookie, that token is refused', async (t) => {
    const { url } = await site(t, { cookie: false })
    const { page } = await openPage(browser, typing(TEAM))
    await page.goto(url)
    t.equal(await callApi(page), 401)
  })

  await t.test('a service worker precaches, and the browser caches files', async (t) => {
    const { url, served } = await site(t)
    const { page } = await openPage(browser, typing(TEAM))
    await page.goto(url)
    const fetchScript = () => page.evaluate(async () => (await fetch('/app.js')).text())
    await fetchScript()
    await fetchScript()
    t.strictSame(served.filter((line) => line.endsWith('/app.js')), ['200 /app.js'])

    const precached = await page.evaluate(async () => {
      const { installing } = await navigator.serviceWorker.register('/sw.js')
      await new Promise((resolve) => installing.addEventListener('statechange', resolve))
      return (await window.caches.match('/app.js'))?.text()
    })
    t.equal(precached, 'code')
  })

  await t.test('a WebSocket gets in by the cookie alone', async (t) => {
    const { url } = await site(t)
    const { page } = await openPage(browser, typing(TEAM))
    await page.goto(url)
    t.equal(await openSocket(page), 'team')
    await page.context().clearCookies()
    t.equal(await openSocket(page), 'refused')
  })

  await t.test('two realms keep a cookie each', async (t) => {
    const protect = [
      { paths: ['/a/**'], realm: 'A', users: { ann: 'hers' } },
      { paths: ['/b/**'], realm: 'B', users: { bob: 'his' } }
    ]
    const { url } = await site(t, { protect })
    const logins = { A: ['ann', 'hers'] }
    const { page } = await openPage(browser, (realm) => logins[realm])
    await page.goto(`${url}/a/`)
    t.equal(await callApi(page, '/b/api'), 401)

    logins.B = ['bob', 'his']
    await page.goto(`${url}/b/`)
    t.equal(await callApi(page, '/a/api'), 'ann with Bearer token')
    t.equal(await callApi(page, '/b/api'), 'bob with Bearer token')
  })

  await t.test("a colleague's typos lock out no one who is logged in", async (t) => {
    const { app, url } = await site(t)
    const { page, dialogs } = await openPage(browser, typing(TEAM))
    await page.goto(url)

    const typos = [1, 2, 3, 4, 5].map((number) => ['team', `typo ${number}`])
    const colleague = await openPage(browser, typing(...typos, TEAM))
    t.equal((await colleague.page.goto(url)).status(), 429)
    t.equal(await app.status(...TEAM), 429)

    t.equal((await page.goto(`${url}/other`)).status(), 200)
    t.equal(await callApi(page), 'team with Bearer token')
    t.equal(dialogs.length, 1)
  })

  await t.test('a changed password ends the cookie, and the new one earns another', async (t) => {
    const row = { password: 'open sesame' }
    const { url } = await site(t, { users: undefined, findUser: () => row })
    const logins = [TEAM]
    const { page } = await openPage(browser, () => logins.shift())
    await page.goto(url)

    row.password = 'new password'
    t.equal(await callApi(page), 401)
    t.equal((await page.goto(`${url}/other`)).status(), 401)

    logins.push(['team', 'new password'])
    await page.goto(url)
    t.equal(await callApi(page), 'team with Bearer token')
  })
})
