'use strict'

const t = require('tap')
const { USERS, bareApp } = require('../support/app')
const { BROWSER, launchBrowser, openPage } = require('../support/browser')
const { recipe, samples } = require('../support/manual')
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

t.test('the logout button makes the browser ask again, also for a page that it has cached', BROWSER, async (t) => {
  const code = samples('docs/integrations.md', 'js').find((sample) => sample.includes('/logout'))
  const app = await runModule(code, { app: bareApp(t), users: USERS })
  const html = `<link rel="icon" href="data:,">${recipe('html logout')}`
  app.get('/', (request, reply) => reply.type('text/html').send(html))
  app.get('/cached', (request, reply) => reply.header('cache-control', 'max-age=300').send('secret'))
  const answers = [['ops', 'right']]
  const { page, dialogs } = await openPage(await launchBrowser(t), () => answers.shift())
  const cached = () => page.evaluate(async () => {
    const response = await fetch('/cached')
    return await response.text() && response.status
  })

  await page.goto(await app.serve())
  t.strictSame([await cached(), dialogs.length], [200, 1])
  t.equal((await page.context().cookies()).length, 1)
  await page.click('button')
  await page.getByText('Logged out').waitFor()
  t.strictSame([await cached(), dialogs.length], [401, 2])
  t.strictSame(await page.context().cookies(), [], 'the cookie has ended too')
})
