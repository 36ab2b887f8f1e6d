'use strict'

// docs/recipes.md, the retired cookie gate and the recipe for rehash, run as they are printed.
const { Database } = require('node-sqlite3-wasm')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { bareApp, header, whoami } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { read, recipe } = require('../support/manual')
const { folder } = require('../support/programs')
const { LOGIN, runModule, setEnv } = require('../support/samples')
const { clock, until } = require('../support/time')

const HOUR = 3_600_000
const SECRET = '9f1c'.repeat(16)

function appWith (t, name, env) {
  setEnv(t, { ...LOGIN, ...env })
  return runModule(recipe(`js ${name}`), { app: bareApp(t) })
}

async function gatedApp (t, env) {
  const app = await appWith(t, 'cookie-gate', { GATE_SECRET: SECRET, ...env })
  app.get('/', async (request, reply) => {
    reply.header('cache-control', 'public, max-age=60').header('cdn-cache-control', 'max-age=60')
    return { authorization: request.headers.authorization, user: request.user }
  })
  app.logIn = async () => (await app.as('team', 'open sesame')).cookies[0]
  app.withCookie = ({ name, value }) => {
    return app.inject({ url: '/', cookies: { [name]: value }, headers: { authorization: 'Bearer token' } })
  }
  return app
}

t.test("the gate's cookie lets the app's own Bearer token through", async (t) => {
  const app = await gatedApp(t)
  const refusals = [
    await app.inject('/'),
    await app.inject('/missing'),
    await app.inject({ url: '/', headers: { authorization: 'Bearer token' } }),
    await app.as('team', 'wrong')
  ]
  for (const { statusCode, headers, cookies } of refusals) {
    t.strictSame([statusCode, headers['www-authenticate'].split(' ')[0], cookies], [401, 'Basic', []])
  }
  const cookie = await app.logIn()
  t.match(cookie, { httpOnly: true, secure: true, sameSite: 'Lax', maxAge: 12 * 3600 })
  const reply = await app.withCookie(cookie)
  t.strictSame(reply.json(), { authorization: 'Bearer token' })
  t.strictSame(reply.cookies, [], 'using the cookie does not renew it')
  t.strictSame(app.logged('warn'), [])
})

t.test('replies are private by either way in, and the Basic login is not request.user', async (t) => {
  const app = await gatedApp(t)
  for (const reply of [await app.as('team', 'open sesame'), await app.withCookie(await app.logIn())]) {
    const { 'cache-control': own, 'cdn-cache-control': forCdn } = reply.headers
    t.strictSame([own, forCdn, reply.json().user], ['private, max-age=60', undefined, undefined])
  }
})

t.test('the cookie ends after twelve hours, whatever the browser does', async (t) => {
  const time = clock(t)
  const app = await gatedApp(t)
  const cookie = await app.logIn()
  time.advance(12 * HOUR - 1)
  t.equal((await app.withCookie(cookie)).statusCode, 200)
  time.advance(1)
  t.equal((await app.withCookie(cookie)).statusCode, 401)
})

t.test('an altered cookie is refused, locks no one, and gives way to a new login', async (t) => {
  const app = await gatedApp(t)
  const { name, value } = await app.logIn()
  const [expiry, signature] = value.split('.')
  const altered = ['', 'none', '.', expiry, `${expiry}.`, `9${value}`, `Infinity.${signature}`, `${value}x`, '\0é']
  for (const other of altered) t.equal((await app.withCookie({ name, value: other })).statusCode, 401)
  const reply = await app.as('team', 'open sesame', { cookies: { [name]: expiry } })
  t.strictSame([reply.statusCode, reply.cookies.length], [200, 1])
})

t.test('the cookie outlives a restart, but not a new password or secret', async (t) => {
  const cookie = await (await gatedApp(t)).logIn()
  const statusWith = async (env, given = cookie) => (await (await gatedApp(t, env)).withCookie(given)).statusCode
  t.equal(await statusWith({}), 200)
  t.equal(await statusWith({ BASIC_AUTH_PASSWORD: 'a new password' }), 401)
  t.equal(await statusWith({ GATE_SECRET: `${SECRET}0` }), 401)

  const hashed = (password) => ({ BASIC_AUTH_PASSWORD: undefined, BASIC_AUTH_PASSWORD_HASH: bcrypt(password) })
  const fromHash = await (await gatedApp(t, hashed('open sesame'))).logIn()
  t.equal(await statusWith(hashed('a new password'), fromHash), 401)
})

t.test('the gate locks out a guesser', async (t) => {
  const app = await gatedApp(t)
  for (let count = 0; count < 5; count++) await app.as('team', `guess ${count}`)
  t.equal(await app.status('team', 'open sesame'), 429)
})

t.test('the gate does not start with a weak secret, or with a password file', async (t) => {
  for (const GATE_SECRET of [undefined, '', 'short']) await t.rejects(gatedApp(t, { GATE_SECRET }), /GATE_SECRET/)
  const BASIC_AUTH_HTPASSWD = folder(t, { users: `ops:${bcrypt('right')}\n` })('users')
  await t.rejects(gatedApp(t, { BASIC_AUTH_HTPASSWD }), /password file/)
})

t.test("the webhook's password opens the webhook alone, before the body is parsed", async (t) => {
  const password = SECRET.slice(0, 48)
  const app = await appWith(t, 'webhook', { WEBHOOK_PASSWORD: password })
  app.get('/', whoami)
  const hook = { method: 'POST', url: '/hooks/mail', payload: {} }
  t.strictSame([await app.status('mailer', password, hook), await app.status('mailer', password)], [200, 401])
  t.strictSame([await app.status('team', 'open sesame', hook), await app.status('team', 'open sesame')], [401, 200])
  const refused = await app.inject({ ...hook, payload: '{', headers: { 'content-type': 'application/json' } })
  t.match([refused.statusCode, refused.headers['www-authenticate']], [401, 'Basic realm="Webhook"'])
  t.strictSame(app.logged('warn'), [])
})

t.test('the webhook does not start without its password', async (t) => {
  for (const WEBHOOK_PASSWORD of [undefined, '']) {
    const started = appWith(t, 'webhook', { WEBHOOK_PASSWORD }).then((app) => app.ready())
    await t.rejects(started, { code: 'FST_BASIC_AUTH_INVALID_OPTIONS' })
  }
})

const URLS = ['/', '/admin', '/admin/users', '/admin/status', '/admin-tools', '/%61dmin/users']

async function guardedUrls (app) {
  for (const url of URLS.slice(0, -1)) app.get(url, whoami)
  const statuses = await Promise.all(URLS.map((url) => app.anonymous(url)))
  return URLS.filter((url, index) => statuses[index] !== 200)
}

t.test("protect closes the hole in a hook of one's own, and matches whole segments", async (t) => {
  const before = bareApp(t)
  await before.register(basicAuth, basicAuth.optionsFromEnv(LOGIN))
  await runModule(recipe('js own-hook'), { app: before })
  t.strictSame(await guardedUrls(before), ['/admin', '/admin/users', '/admin-tools'])

  const after = await appWith(t, 'own-hook-replaced')
  t.strictSame(await guardedUrls(after), ['/admin', '/admin/users', '/%61dmin/users'])
  t.equal(await after.status('team', 'open sesame', '/admin/users'), 200)
  t.strictSame(after.logged('warn'), [])
})

t.test('each row of the table guards what the hook did', async (t) => {
  const requests = ['GET /admin/users', 'POST /admin/users', 'GET /metrics', 'GET /health']
  const expected = [
    [401, 401, 401, 401], [401, 401, 200, 200], [200, 200, 401, 200],
    [401, 401, 401, 200], [200, 401, 200, 200], [403, 403, 200, 200]
  ]
  const rows = [...read('docs/recipes.md').matchAll(/\| `(protect: .*)` \|$/gm)].map(([, options]) => options)
  t.equal(rows.length, expected.length)
  for (const [index, options] of rows.entries()) {
    const code = `await app.register(basicAuth, { users: { ann: 'right' }, ${options} })`
    const app = await runModule(code, { app: bareApp(t), basicAuth })
    const routes = requests.map((request) => ({ method: request.split(' ')[0], url: request.split(' ')[1] }))
    for (const route of routes) app.route({ ...route, handler: whoami })
    const headers = options.includes('roles') ? { authorization: header('ann', 'right') } : {}
    const statuses = await Promise.all(routes.map((route) => app.anonymous({ ...route, headers })))
    t.strictSame(statuses, expected[index], options)
  }
})

t.test('the recipe for rehash upgrades a row, but not one that changes just before the save', async (t) => {
  const newPassword = bcrypt('a new password')
  for (const [changedTo, expected] of [[undefined, '$argon2id$'], [newPassword, newPassword]]) {
    const sqlite = new Database()
    t.teardown(() => sqlite.close())
    sqlite.exec('CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT, hash TEXT)')
    sqlite.run("INSERT INTO users VALUES (1, 'ann', ?)", [bcrypt('right')])
    let isSaved = false
    const db = {
      get: (...query) => sqlite.get(...query),
      run (...query) {
        if (changedTo !== undefined) sqlite.run('UPDATE users SET hash = ?', [changedTo])
        sqlite.run(...query)
        isSaved = true
      }
    }
    const app = (await runModule(recipe('js rehash'), { app: bareApp(t), db })).get('/', whoami)
    t.equal(await app.status('ann', 'right'), 200)
    await until(() => isSaved)
    t.match(sqlite.get('SELECT hash FROM users').hash, expected)
  }
})
