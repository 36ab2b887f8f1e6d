'use strict'

const t = require('tap')
const { bareApp } = require('../support/app')
const { BROWSER, launchBrowser, openPage } = require('../support/browser')
const { recipe } = require('../support/manual')
const { LOGIN, runModule, setEnv } = require('../support/samples')

t.test("behind the cookie gate, a browser asks once, and the page's Bearer token arrives", BROWSER, async (t) => {
  setEnv(t, { ...LOGIN, GATE_SECRET: '9f1c'.repeat(16) })
  const app = await runModule(recipe('js cookie-gate'), { app: bareApp(t) })
  app.get('/', async (request, reply) => reply.type('text/html').send('<title>Staging</title>'))
  app.get('/api', async (request) => request.headers.authorization)
  const { page, dialogs } = await openPage(await launchBrowser(t), () => ['team', 'open sesame'])
  const callApi = () => page.evaluate(async () => {
    return (await fetch('/api', { headers: { authorization: 'Bearer token' } })).text()
  })

  await page.goto((await app.serve()).replace('127.0.0.1', 'localhost'))
  t.equal(await callApi(), 'Bearer token')
  await page.context().clearCookies()
  await page.reload()
  t.equal(await callApi(), 'Bearer token', 'a reload gets a new cookie')
  t.equal(dialogs.length, 1)
})
