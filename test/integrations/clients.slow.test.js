'use strict'

// Our replies, as real proxies and clients read them.
const { once } = require('node:events')
const { readFileSync, writeFileSync } = require('node:fs')
const t = require('tap')
const WebSocket = require('ws')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, header } = require('../support/app')
const { BROWSER, launchBrowser, openPage } = require('../support/browser')
const { read, runSample, samples } = require('../support/manual')
const { folder, needs, run, start } = require('../support/programs')
const { freePort } = require('../support/sockets')
const { until } = require('../support/time')

const sampleWith = (word) => samples('docs/integrations.md', 'js').find((code) => code.includes(word))
const html = (request, reply) => reply.type('text/html').send('<link rel="icon" href="data:,">')

t.test('behind Traefik, requireHttps admits wss: and refuses ws:', needs('traefik'), async (t) => {
  const app = bareApp(t, { trustProxy: '127.0.0.1' })
  await app.register(basicAuth, { users, protect: true, requireHttps: true }).register(require('@fastify/websocket'))
  app.get('/', { websocket: true }, (socket) => socket.send('welcome'))

  const http = {
    routers: {
      plain: { rule: 'PathPrefix(`/`)', service: 'app' },
      secure: { rule: 'PathPrefix(`/`)', service: 'app', tls: {} }
    },
    services: { app: { loadBalancer: { servers: [{ url: await app.serve() }] } } }
  }
  const address = `127.0.0.1:${await freePort()}`
  await start(t, 'traefik', [
    `--entryPoints.web.address=${address}`,
    '--entryPoints.web.transport.lifeCycle.graceTimeOut=100ms',
    `--providers.file.filename=${folder(t, { 'routes.yml': JSON.stringify({ http }) })('routes.yml')}`,
    '--global.checkNewVersion=false',
    '--global.sendAnonymousUsage=false',
    '--log.level=INFO'
  ], { ready: /Starting provider/ })
  await until(() => fetch(`http://${address}`).then(({ status }) => status === 403, () => false))

  // Traefik makes up a certificate of its own.
  const options = { headers: { authorization: header('ops', 'right') }, rejectUnauthorized: false }
  const secure = new WebSocket(`wss://${address}`, options)
  t.equal(String((await once(secure, 'message'))[0]), 'welcome')
  secure.terminate()
  await t.rejects(once(new WebSocket(`ws://${address}`, options), 'open'), /403/)
})

t.test('in an outage, git keeps its password if our strategy comes last, as in the manual', needs('git'), async (t) => {
  const jwt = '(request) => request.jwtVerify()'
  const manual = sampleWith('jwtVerify').replace("'/either'", "'/*'").replace('{ users }', '{ findUser }')
  const reversed = manual.replace(`${jwt}, app.basicAuth`, `app.basicAuth, ${jwt}`)
  const findUser = async () => { throw new Error('The database is down') }

  for (const [code, said, isKept] of [[manual, /503/, true], [reversed, /Authentication failed/, false]]) {
    const app = bareApp(t)
    const process = { env: { JWT_SECRET: 'a secret for tests' } }
    await runSample(code, { app, basicAuth, require, process, findUser, handler: async () => '' })
    const url = await app.serve()
    const path = folder(t)
    writeFileSync(path('saved'), `${url.replace('//', '//ops:right@')}\n`)
    const env = { HOME: path(), GIT_CONFIG_NOSYSTEM: '1', GIT_TERMINAL_PROMPT: '0', LC_ALL: 'C', no_proxy: '*' }
    const helper = `credential.helper=store --file=${path('saved')}`
    const { stderr } = await run('git', ['-c', helper, 'ls-remote', `${url}/repo.git`], { env, cwd: path() })
    t.match(stderr, said)
    t.equal(readFileSync(path('saved'), 'utf8').includes('ops:right'), isKept)
  }
})

t.test('in Chromium', BROWSER, async (t) => {
  const browser = await launchBrowser(t)

  await t.test('a cached reply is shown to its own login only, unless cacheControl is off', async (t) => {
    const kinds = {
      fresh: { 'cache-control': 'max-age=300' },
      dated: { 'last-modified': 'Thu, 01 Jan 2015 00:00:00 GMT' },
      expiring: { expires: new Date(Date.now() + 300_000).toUTCString() }
    }
    const expectations = [[true, ['ann 1', 'ann 1', 'bob 2', 401]], [false, ['ann 1', 'ann 1', 'ann 1', 'ann 1']]]
    for (const [cacheControl, expected] of expectations) {
      const app = bareApp(t)
      await app.register(basicAuth, { users: { ann: 'a', bob: 'b' }, challenge: false, cacheControl })
      let served
      app.get('/', html).get('/:kind', { onRequest: app.basicAuth }, ({ params, user }, reply) =>
        reply.headers(kinds[params.kind]).send(`${user.username} ${++served}`)
      )
      const page = await browser.newPage()
      await page.goto(await app.serve())
      for (const kind of Object.keys(kinds)) {
        served = 0
        const seen = await page.evaluate(async (url) => {
          const seen = []
          for (const login of ['ann:a', 'ann:a', 'bob:b', 'bob:wrong']) {
            const response = await fetch(url, { headers: { authorization: `Basic ${btoa(login)}` } })
            seen.push(response.ok ? await response.text() : response.status)
          }
          return seen
        }, kind)
        t.strictSame(seen, expected, kind)
      }
    }
  })

  await t.test("the manual's logout removes cached pages, by its Clear-Site-Data", async (t) => {
    // With the cookie, `Vary: cookie` would hide the cached page even without that header.
    const manual = sampleWith('/logout').replace(", cookie: { name: 'login' }", '')
    for (const [code, status] of [[manual, 401], [manual.replace('clear-site-data', 'x-nothing'), 200]]) {
      const app = bareApp(t)
      await runSample(code, { app, basicAuth, users })
      app.get('/', html).get('/cached', (request, reply) => reply.header('cache-control', 'max-age=300').send('secret'))
      const answers = [['ops', 'right']]
      const { page } = await openPage(browser, () => answers.shift())
      await page.goto(await app.serve())
      const cached = () => page.evaluate(async () => {
        const response = await fetch('/cached')
        return await response.text() && response.status
      })
      t.equal(await cached(), 200)
      await page.evaluate(() => new Promise((resolve) => {
        const request = new window.XMLHttpRequest()
        request.open('GET', '/logout', true, 'logout', 'logout')
        request.onloadend = resolve
        request.send()
      }))
      t.equal(await cached(), status)
    }
  })

  await t.test("another site's page can read a refusal if @fastify/cors comes first, as the manual says", async (t) => {
    t.match(read('docs/integrations.md'), '| `@fastify/cors` | Before `protect`')
    const page = await browser.newPage()
    const origin = await bareApp(t).get('/', html).serve()
    await page.goto(origin)
    const plugins = [[require('@fastify/cors'), { origin }], [basicAuth, { users, protect: true }]]
    for (const [order, refused] of [[plugins, 401], [plugins.toReversed(), 'Failed to fetch']]) {
      const app = bareApp(t)
      for (const plugin of order) await app.register(...plugin)
      const url = await app.get('/', async () => 'secret').serve()
      const attempt = (password) => page.evaluate(
        ([url, headers]) => fetch(url, { headers }).then(({ status }) => status, ({ message }) => message),
        [url, { authorization: header('ops', password) }]
      )
      t.strictSame([await attempt('right'), await attempt('wrong')], [200, refused])
    }
  })
})
