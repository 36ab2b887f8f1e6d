'use strict'

const { once } = require('node:events')
const { createServer } = require('node:net')
const t = require('tap')
const { header } = require('../support/app')
const { BROWSER, launchBrowser, openPage } = require('../support/browser')
const { CLI, needs, run, start } = require('../support/programs')
const { LOGIN } = require('../support/samples')

async function serve (t, example, env) {
  const {
    match: [url],
    output
  } = await start(t, 'node', [`examples/${example}/server.js`], {
    env: { PORT: '0', ...env },
    ready: /http:\/\/[\d.:]+/
  })
  const call = (path, login, { json, ...init } = {}) =>
    fetch(url + path, {
      ...init,
      ...(json && { method: 'POST', body: JSON.stringify(json) }),
      headers: {
        ...(login && { authorization: header(...login) }),
        ...(json && { 'content-type': 'application/json' }),
        ...init.headers
      }
    })
  return { url, output, call, status: async (...request) => (await call(...request)).status }
}

const printed = async (example) => (await run('node', [`examples/${example}/run.js`])).stdout

t.test('the demo prints logins and a curl line that work', needs('curl'), async (t) => {
  const { output, status } = await serve(t, 'demo')
  const logins = [...output.stdout.matchAll(/^ {2}(\/\S+) +(\S+) \/ (.+)$/gm)]
  t.equal(logins.length, 3)
  for (const [, path, ...login] of logins) {
    t.strictSame([await status(path), await status(path, login)], [401, 200], path)
  }
  const body = (await run('curl', ['--noproxy', '*', .../curl (.*)/.exec(output.stdout)[1].split(' ')])).stdout
  t.match(body, '"username":"ops"')
})

t.test('the demo takes another port when 3000 is busy', async (t) => {
  const occupant = createServer().listen(3000, '127.0.0.1')
  t.teardown(() => occupant.close())
  // If another program has the port, it is just as busy.
  await once(occupant, 'listening').catch((error) => t.equal(error.code, 'EADDRINUSE'))

  const { url, status } = await serve(t, 'demo', { PORT: undefined })
  t.not(new URL(url).port, '3000')
  t.equal(await status('/me', ['ops', 's3cret']), 200)
})

t.test("each link on the demo's page opens with the login beside it", BROWSER, async (t) => {
  const [{ url }, browser] = [await serve(t, 'demo'), await launchBrowser(t)]
  for (const row of [1, 2, 3]) {
    const { page } = await openPage(browser, () => login)
    await page.goto(url)
    const login = await page.locator('tr').nth(row).locator('code').allTextContents()
    const [response] = await Promise.all([
      page.waitForResponse(/\/\w+$/),
      page.locator('tr').nth(row).locator('a').click()
    ])
    t.equal(response.status(), 200, response.url())
  }
})

t.test('the staging site takes its login from the environment', async (t) => {
  const hash = (await run('node', [CLI, 'hash', '--env'], { input: 'preview' })).stdout.trim()
  const { status } = await serve(t, 'staging-site', { BASIC_AUTH_USERNAME: 'team', BASIC_AUTH_PASSWORD_HASH: hash })
  const statuses = [
    await status('/'),
    await status('/index.html'),
    await status('/health'),
    await status('/', ['team', 'preview'])
  ]
  t.strictSame(statuses, [401, 401, 200, 200])
  t.match(await run('node', ['examples/staging-site/server.js']), { code: 1, stderr: 'BASIC_AUTH_USERNAME' })
})

t.test("the staging site's cookie lets a Bearer token through", async (t) => {
  const { call, status } = await serve(t, 'staging-site', LOGIN)
  const [cookie] = (await call('/', ['team', 'open sesame'])).headers.get('set-cookie').split(';')
  const authorization = 'Bearer token'
  t.equal(await status('/me', undefined, { headers: { authorization, cookie } }), 200)
  t.equal(await status('/me', undefined, { headers: { authorization } }), 401)
})

t.test('in development the staging site needs no login, and says so', async (t) => {
  const { call, output } = await serve(t, 'staging-site', { NODE_ENV: 'development' })
  t.strictSame(await (await call('/me')).json(), { username: 'anonymous' })
  t.match(output.stderr, 'FST_BASIC_AUTH_SWITCHED_OFF')
})

t.test('the to-do API signs users up, and keeps them apart', async (t) => {
  const { call, status, output } = await serve(t, 'todo-api')
  const [ann, admin] = [['ann', 'long enough'], ['admin', /admin \/ (\S+)/.exec(output.stdout)[1]]]
  const signUp = (username, password) => status('/signup', undefined, { json: { username, password } })
  t.strictSame([await signUp(...ann), await signUp(...ann), await signUp('bob', 'x'.repeat(73))], [201, 409, 400])
  await call('/todos', ann, { json: { title: 'Water the plants' } })
  const outcome = [await (await call('/todos', ann)).json(), await (await call('/todos', admin)).json()]
  t.strictSame(outcome, [[{ id: 1, title: 'Water the plants' }], []])
  const statuses = [
    await status('/todos/1', admin, { method: 'DELETE' }),
    await status('/todos/1', ann, { method: 'DELETE' })
  ]
  t.strictSame(statuses, [404, 204])
  t.strictSame([await status('/users'), await status('/users', ann), await status('/users', admin)], [401, 403, 200])
})

t.test("Swagger UI's Authorize button logs in to the to-do API", BROWSER, async (t) => {
  const { url, output } = await serve(t, 'todo-api')
  const { page, dialogs } = await openPage(await launchBrowser(t))
  await page.goto(`${url}/docs`)
  await page.click('button.authorize')
  await page.fill('input[name=username]', 'admin')
  await page.fill('input[name=password]', /admin \/ (\S+)/.exec(output.stdout)[1])
  await page.click('.modal-ux button.authorize')
  await page.click('.modal-ux button.btn-done')
  await page.click('[data-path="/users"]')
  await page.click('button.try-out__btn')
  const [response] = await Promise.all([page.waitForResponse(`${url}/users`), page.click('button.execute')])
  t.strictSame([response.status(), dialogs], [200, []])
})

t.test('the token endpoint trades a login for a token, and takes either', async (t) => {
  const { call, status } = await serve(t, 'token-endpoint')
  const { token } = await (await call('/token', ['ops', 's3cret'], { method: 'POST' })).json()
  const headers = { authorization: `Bearer ${token}` }
  t.strictSame(await (await call('/me', undefined, { headers })).json(), { username: 'ops' })
  const statuses = [
    await status('/me', ['ops', 's3cret']),
    await status('/me'),
    await status('/token', undefined, { method: 'POST', headers })
  ]
  t.strictSame(statuses, [200, 401, 401])
})

t.test('the machine client downloads the CSV with its key', async (t) => {
  const result = await printed('machine-client')
  t.match(result, /^order,total\n.*Staff at \/staff: ops\nStaff at \/exports: 401 Basic realm="Machines"/s)
})

t.test('the slow service is asked once per login, and timed out', async (t) => {
  const result = (await printed('slow-service')).split('\n')
  t.match(result, [/^ops: 200 .*: 1$/, /^ops: 200 .*: 1$/, /^ops: 401 .*: 2$/, /^stuck: 503 .*: 3$/])
})

t.test('two processes share a lock', needs('redis-server'), async (t) => {
  const result = (await printed('shared-lockout')).match(/[AB](?=,)|\d+$/gm).join(' ')
  t.strictSame(result, 'A 401 B 401 A 401 B 401 A 429 B 429')
})
