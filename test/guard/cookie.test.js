'use strict'

// Whom the cookie admits.
const { createHmac } = require('node:crypto')
const auth = require('@fastify/auth')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS, bareApp, guardedApp, whoami } = require('../support/app')
const { bcrypt, countHashes } = require('../support/hashes')
const { clock, until } = require('../support/time')
const { SECRET, earn, setCookiesOf, statusWith, visit } = require('./cookies')

const HOUR = 3_600_000
const BEARER = { headers: { authorization: 'Bearer token' } }

const cookieApp = (t, options) => guardedApp(t, { users: USERS, cookie: true, ...options })

function addRoutes (app, overridesByUrl) {
  for (const [url, overrides] of Object.entries(overridesByUrl)) {
    app.get(url, { onRequest: app.basicAuth.with(overrides) }, whoami)
  }
}

t.test('a login earns a cookie, which admits with no header or with a Bearer token', async (t) => {
  const app = await cookieApp(t, { users: { ops: { password: bcrypt('right'), roles: ['a'] } } })
  const cookie = await earn(app)
  app.basicAuth.invalidate()
  const hashes = countHashes(t)

  for (const request of [{}, BEARER, { login: ['ops', 'right'] }]) {
    const reply = await visit(app, cookie, request)
    t.strictSame(reply.json().user, { username: 'ops', roles: ['a'], claims: {} })
    t.strictSame(setCookiesOf(reply), [], 'it is not renewed')
  }
  t.equal(hashes.take(), 0)
  t.equal(await app.anonymous(BEARER), 401)
  t.equal(await earn(app, 'ops', 'wrong'), undefined)
})

t.test('with the option off, no cookie is set or read', async (t) => {
  const cookie = await earn(await cookieApp(t, { cookie: { secret: SECRET } }))
  const app = await guardedApp(t)
  t.equal(await earn(app), undefined)
  t.equal(await statusWith(app, cookie), 401)
})

t.test('a header with the same name is not judged, and any other is', async (t) => {
  const app = await cookieApp(t, { users: { ops: 'right', ann: 'hers' } })
  const cookie = await earn(app)
  t.equal(await statusWith(app, cookie, { login: ['ops', 'wrong'] }), 200)
  t.equal(await statusWith(app, cookie, { login: ['ops', ''] }), 200)
  t.equal(await statusWith(app, cookie, { login: ['ann', 'wrong'] }), 401)
  t.equal(await statusWith(app, cookie, { login: ['OPS', 'right'] }), 401)
  t.equal(await statusWith(app, cookie, { headers: { authorization: 'Basic !' } }), 401)

  const asAnn = await visit(app, cookie, { login: ['ann', 'hers'] })
  const annsCookie = setCookiesOf(asAnn)[0].split(';')[0]
  t.equal((await visit(app, annsCookie)).json().user.username, 'ann')
})

t.test('a lock does not hold a cookie, and a cookie neither lifts nor starts one', async (t) => {
  const app = await cookieApp(t, { lockout: { maxFailures: 2 } })
  const cookie = await earn(app)
  for (const password of ['a', 'b', 'c']) await visit(app, cookie, { login: ['ops', password] })
  t.equal(await app.status('ops', 'right'), 200, 'nothing was counted')

  await app.as('ops', 'typo')
  await visit(app, cookie, { login: ['ops', 'right'] })
  await app.as('ops', 'another typo')
  t.equal(await app.status('ops', 'right'), 429, 'nothing was forgiven')
  t.equal(await statusWith(app, cookie, { login: ['ops', 'right'] }), 200)
  t.equal(await statusWith(app, cookie, { login: ['ops', 'wrong'] }), 200)
})

t.test('it ends after ttl, or after the shorter ttl of an override', async (t) => {
  const time = clock(t)
  const app = await cookieApp(t)
  addRoutes(app, { '/short': { cookie: { ttl: HOUR } } })
  const cookie = await earn(app)
  const shortCookie = await earn(app, 'ops', 'right', '/short')

  t.equal(await statusWith(app, cookie, { url: '/short' }), 200)
  time.advance(HOUR)
  t.equal(await statusWith(app, shortCookie, { url: '/short' }), 401)
  t.equal(await statusWith(app, shortCookie), 200, 'the rest of the site keeps its own ttl')
  time.advance(11 * HOUR - 1)
  t.equal(await statusWith(app, cookie, { url: '/short' }), 401)
  t.equal(await statusWith(app, cookie), 200)
  time.advance(1)
  t.equal(await statusWith(app, cookie), 401)
  t.equal(setCookiesOf(await visit(app, cookie, { login: ['ops', 'right'] })).length, 1)
})

t.test('a change to the row counts at once', async (t) => {
  const original = { id: 1, password: 'right', roles: ['staff'] }
  let row = original
  const app = await guardedApp(t, { findUser: () => row, roles: ['staff'], cookie: true })
  const cookie = await earn(app)
  const cases = {
    'a new password': [{ ...original, password: 'new' }, 401],
    'no password': [{ ...original, password: null }, 401],
    'a disabled user': [{ ...original, enabled: false }, 401],
    'a removed user': [null, 401],
    'a lost role': [{ ...original, roles: [] }, 403],
    'another field': [{ ...original, email: 'ops@example.com' }, 200]
  }
  for (const [name, [changed, status]] of Object.entries(cases)) {
    row = changed
    t.equal(await statusWith(app, cookie), status, name)
  }
})

t.test('a findUser that fails or refuses admits no cookie', async (t) => {
  let error
  function findUser () {
    if (error !== undefined) throw error
    return { password: 'right' }
  }
  const app = await guardedApp(t, { findUser, cookie: true })
  const cookie = await earn(app)
  error = new Error('down')
  t.equal(await statusWith(app, cookie), 503)
  error = Object.assign(new Error('no'), { statusCode: 403 })
  t.equal(await statusWith(app, cookie), 401)
})

t.test('after rehash has replaced the hash, the password earns a new cookie', async (t) => {
  const row = { password: 'right' }
  const rehash = { cost: 4, save: (user, hash) => { row.password = hash } }
  const app = await guardedApp(t, { findUser: () => row, rehash, cookie: true })
  const cookie = await earn(app)
  await until(() => row.password !== 'right')

  t.equal(await statusWith(app, cookie), 401)
  const [line] = setCookiesOf(await visit(app, cookie, { login: ['ops', 'right'] }))
  t.equal(await statusWith(app, line.split(';')[0]), 200)
})

t.test('rules and onSuccess apply to a cookie, and a refusal by them earns none', async (t) => {
  const app = await cookieApp(t)
  const refusing = {
    '/roles': { roles: ['admin'] },
    '/authorize': { authorize: () => false },
    '/enrich': { enrich: () => ({ enabled: false }) },
    '/ip': { ip: { deny: ['127.0.0.1'] } },
    '/https': { requireHttps: true },
    '/veto': { onSuccess: () => new Error('no') }
  }
  addRoutes(app, { ...refusing, '/watched': { onSuccess () {} } })
  const cookie = await earn(app, 'ops', 'right', '/watched')
  t.equal(await statusWith(app, cookie, { url: '/watched' }), 200)
  for (const url of Object.keys(refusing)) {
    t.equal(await statusWith(app, cookie, { url }), 403, url)
    t.equal(await earn(app, 'ops', 'right', url), undefined, url)
  }
})

t.test('under other users, a cookie admits only where its password would', async (t) => {
  const app = await cookieApp(t)
  const cases = {
    '/same': [{ users: { ops: 'right', ann: 'hers' } }, 200],
    '/other-password': [{ users: { ops: 'other' } }, 401],
    '/other-name': [{ users: { ann: 'right' } }, 401],
    '/other-row': [{ findUser: () => ({ password: 'other' }) }, 401],
    '/disabled': [{ users: { ops: { password: 'right', enabled: false } } }, 401],
    '/off': [{ cookie: false }, 401],
    '/validate': [{ validate: () => true }, 401],
    '/extract': [{ extract: () => null }, 401],
    '/proxy': [{ proxyMode: true }, 407]
  }
  for (const [url, [overrides]] of Object.entries(cases)) addRoutes(app, { [url]: overrides })
  t.throws(() => app.basicAuth.with({ validate: () => true, cookie: true }), /^cookie: /)

  const cookie = await earn(app)
  for (const [url, [, status]] of Object.entries(cases)) {
    t.equal(await statusWith(app, cookie, { url }), status, url)
  }
  t.equal(await earn(app, 'ops', 'right', '/validate'), undefined)
})

t.test('a name that a guard could not be sent gets no cookie past it', async (t) => {
  const app = await guardedApp(t, { findUser: () => ({ password: 'right' }), cookie: true })
  addRoutes(app, { '/empty': { allowEmptyCredentials: true }, '/dash': { separator: '-' } })
  const nameless = await earn(app, '', 'right', '/empty')
  t.equal(await statusWith(app, nameless, { url: '/empty' }), 200)
  t.equal(await statusWith(app, nameless), 401)
  t.equal(await statusWith(app, await earn(app, 'a-b'), { url: '/dash' }), 401)
})

t.test('a user of validate, an API key and a very long name log in with no cookie', async (t) => {
  const longest = '李'.repeat(170)
  const users = { key: '{PLAIN}', [longest]: 'right', [`${longest}abc`]: 'right' }
  const app = await cookieApp(t, { users, validate: () => true, allowEmptyCredentials: true })
  for (const login of [['guest', 'any'], ['key', ''], [`${longest}abc`, 'right']]) {
    const reply = await app.as(...login)
    t.strictSame({ status: reply.statusCode, set: setCookiesOf(reply) }, { status: 200, set: [] })
  }
  t.equal((await visit(app, await earn(app, longest))).json().user.username, longest)
})

t.test("a tenant's cookie admits at no other tenant, even for the same password", async (t) => {
  function findUser (name, { query }) {
    return { id: query.tenant ?? 'first', password: 'right' }
  }
  const app = await guardedApp(t, { findUser, cookie: true })
  const cookie = await earn(app, 'ops', 'right', { headers: { host: 'a.example:3000' } })
  t.equal(await statusWith(app, cookie, { headers: { host: 'A.example:3001' } }), 200)
  t.equal(await statusWith(app, cookie, { headers: { host: 'b.example' } }), 401)
  t.equal(await statusWith(app, cookie, { url: '/?tenant=b', headers: { host: 'a.example' } }), 401)
})

t.test('names match in any case only where caseSensitiveUsernames is false', async (t) => {
  const app = await cookieApp(t, { caseSensitiveUsernames: false })
  addRoutes(app, { '/exact': { caseSensitiveUsernames: true } })
  const cookie = await earn(app, 'OPS')
  t.equal((await visit(app, cookie, { login: ['Ops', 'wrong'] })).json().user.username, 'ops')
  t.equal(await statusWith(app, cookie, { url: '/exact' }), 401)
})

t.test('each realm has a cookie of its own, unless cookie.name gives them one', async (t) => {
  const realm = ({ query }) => query.realm.trim()
  const [inA, inB] = [{ url: '/?realm=A' }, { url: '/?realm=B' }]
  const app = await cookieApp(t, { realm })
  const [nameA, valueA] = (await earn(app, 'ops', 'right', inA)).split('=')
  const [nameB] = (await earn(app, 'ops', 'right', inB)).split('=')
  t.not(nameA, nameB)
  t.equal(await statusWith(app, `${nameA}=${valueA}`, inA), 200)
  t.equal(await statusWith(app, `${nameA}=${valueA}; ${nameB}=${valueA}`, inB), 401)
  t.equal(await statusWith(app, 'a=b', { login: ['ops', 'right'] }), 200, 'a realm that throws')

  const named = await cookieApp(t, { realm, cookie: { name: 'login' } })
  const cookie = await earn(named, 'ops', 'right', inA)
  t.match(cookie, /^login=/)
  t.equal(await statusWith(named, cookie, inB), 200)
})

t.test('servers share cookies only if they share the secret, which overrides keep', async (t) => {
  const first = await cookieApp(t, { cookie: { secret: SECRET } })
  const second = await cookieApp(t, { cookie: { secret: SECRET } })
  addRoutes(second, { '/ttl': { cookie: { ttl: HOUR } }, '/own': { cookie: { secret: SECRET + 1 } } })
  const cookie = await earn(first)
  t.equal(await statusWith(second, cookie), 200)
  t.equal(await statusWith(second, cookie, { url: '/ttl' }), 200)
  t.equal(await statusWith(second, cookie, { url: '/own' }), 401)
  t.equal(await statusWith(await cookieApp(t), await earn(await cookieApp(t))), 401)
})

t.test('the format is as documented, and the secret alone forges nothing', async (t) => {
  const time = clock(t)
  const users = { ops: 'right', twin: 'right' }
  const app = await cookieApp(t, { users, cookie: { secret: SECRET, name: 'login' } })
  const hmac = (...fields) =>
    createHmac('sha256', SECRET).update(JSON.stringify(fields)).digest('base64url')
  function signed (username, issued, digest) {
    const name = Buffer.from(username).toString('base64url')
    const payload = [name, issued, issued + 12 * HOUR, digest].join('.')
    return `login=${payload}.${hmac('signature', 'login', payload)}`
  }

  const issued = Date.now()
  const digest = hmac('account', 'ops', issued, issued + 12 * HOUR, '{PLAIN}right')
  t.equal(await earn(app), signed('ops', issued, digest))
  t.equal(await statusWith(app, signed('ops', issued, 'A'.repeat(43))), 401, 'no password')
  t.equal(await statusWith(app, signed('twin', issued, digest)), 401, 'another name')
  time.advance(HOUR)
  t.equal(await statusWith(app, signed('ops', Date.now(), digest)), 401, 'a later expiry')
})

t.test('of several cookies with its name, the valid one counts', async (t) => {
  const row = { password: 'old' }
  let calls = 0
  const findUser = () => ++calls && row
  const app = await guardedApp(t, { findUser, cookie: { name: 'login' } })
  const stale = await earn(app, 'ops', 'old')
  row.password = 'right'
  const cookie = await earn(app)

  t.equal(await statusWith(app, `login=junk; ${stale}; a=b;${cookie}; login=`), 200)
  t.equal(await statusWith(app, `x${cookie}; other=${cookie}`), 401)
  calls = 0
  t.equal(await statusWith(app, Array(50).fill(stale).join('; ')), 401)
  t.equal(calls, 3)
})

t.test('under optional a cookie gives a user, and under ip.bypass it does not', async (t) => {
  const app = await cookieApp(t, { optional: true })
  addRoutes(app, { '/bypass': { ip: { bypass: ['127.0.0.1'] } } })
  const cookie = await earn(app)
  t.equal((await visit(app, cookie)).json().user.username, 'ops')
  t.strictSame((await visit(app, `${cookie}x`)).json(), { user: null })
  t.strictSame((await visit(app, cookie, { url: '/bypass' })).json(), { user: null })
  t.equal(await earn(app, 'ops', 'right', '/bypass'), undefined)
})

t.test('with a custom header, Authorization is left to the app', async (t) => {
  const app = await cookieApp(t, { header: 'X-Login' })
  const xLogin = (...login) => ({ headers: { 'x-login': basicAuth.basicAuthHeader(...login) } })
  const cookie = await earn(app, 'app', 'user', xLogin('ops', 'right'))
  t.equal(await statusWith(app, cookie, { login: ['app', 'user'] }), 200)
  t.equal(await statusWith(app, cookie, xLogin('eve', 'right')), 401)
})

t.test('authenticate sets and reads the cookie', async (t) => {
  const app = await cookieApp(t)
  app.get('/ask', async (request) => {
    await app.basicAuth.authenticate(request)
    return app.basicAuth.authenticate(request)
  })
  const lines = setCookiesOf(await app.as('ops', 'right', '/ask'))
  t.equal(lines.length, 1)
  const reply = await visit(app, lines[0].split(';')[0], { url: '/ask' })
  t.match(reply.json(), { ok: true, user: { username: 'ops' } })
})

t.test('two hooks set one cookie, and one with no cookie checks the password itself', async (t) => {
  const app = await cookieApp(t, { protect: true })
  addRoutes(app, { '/password': { cookie: false } })
  t.equal(setCookiesOf(await app.as('ops', 'right')).length, 1)

  const cookie = await earn(app)
  t.equal(await statusWith(app, cookie), 200)
  t.equal(await statusWith(app, cookie, { url: '/password' }), 401)
  t.equal(await statusWith(app, cookie, { url: '/password', login: ['ops', 'wrong'] }), 401)
  t.equal(await statusWith(app, cookie, { url: '/password', login: ['ops', 'right'] }), 200)
})

t.test("a hook's lockout, which protect takes over, spares the cookie only if it may", async (t) => {
  const app = await cookieApp(t, { protect: true })
  const lockout = { maxFailures: 2 }
  addRoutes(app, { '/either': { lockout }, '/password': { lockout, cookie: false } })
  const cookie = await earn(app)
  const guess = (password) => statusWith(app, cookie, { url: '/password', login: ['ops', password] })

  t.strictSame([await guess('a'), await guess('b'), await guess('right')], [401, 401, 429])
  t.equal(await app.status('ops', 'right', '/either'), 429)
  t.equal(await statusWith(app, cookie, { url: '/either', login: ['ops', 'right'] }), 200)
})

t.test('under @fastify/auth, a cookie for one guard clears no guess at another', async (t) => {
  const app = bareApp(t)
  await app.register(auth)
  await app.register(basicAuth, { users: USERS, cookie: true })
  const admins = app.basicAuth.with({
    users: { ops: 'admin password' },
    lockout: { maxFailures: 2 },
    cookie: false
  })
  app.get('/', { onRequest: app.auth([admins, app.basicAuth]) }, whoami)
  app.get('/admin', { onRequest: admins }, whoami)

  const cookie = await earn(app)
  for (const password of ['a', 'b']) {
    t.equal(await statusWith(app, cookie, { login: ['ops', password] }), 200)
  }
  t.equal(await app.status('ops', 'admin password', '/admin'), 429)
})

t.test('an id that is an object keeps tenants apart, or earns no cookie', async (t) => {
  let idOf
  const findUser = (name, { query }) => ({ id: idOf(query.tenant ?? '1'), password: 'right' })
  const app = await guardedApp(t, { findUser, cookie: true })

  const withText = {
    bytes: (tenant) => Buffer.from([0xf0 + Number(tenant)]),
    'a toString': (tenant) => ({ toString: () => tenant }),
    'a toJSON': (tenant) => new Date(Number(tenant))
  }
  for (const [kind, make] of Object.entries(withText)) {
    idOf = make
    const cookie = await earn(app)
    const own = await statusWith(app, cookie)
    const other = await statusWith(app, cookie, { url: '/?tenant=2' })
    t.strictSame({ own, other }, { own: 200, other: 401 }, kind)
  }

  for (const id of [{ tenant: 1 }, ['a,b', 'c'], Object.create(null)]) {
    idOf = () => id
    const reply = await app.as('ops', 'right')
    t.strictSame({ status: reply.statusCode, set: setCookiesOf(reply) }, { status: 200, set: [] })
  }
})

t.test("a later hook's password check is under the lockout that the cookie skipped", async (t) => {
  const laterHooks = {
    'an override': async (app) => app.basicAuth.with({ cookie: false, lockout: false }),
    'another registration': async (app) => {
      await app.register(basicAuth, { users: USERS, decoratorName: 'docsAuth' })
      return app.docsAuth
    }
  }
  for (const [kind, makeHook] of Object.entries(laterHooks)) {
    const app = await cookieApp(t, { protect: true, lockout: { maxFailures: 2 } })
    app.get('/docs', { onRequest: await makeHook(app) }, whoami)
    const cookie = await earn(app)
    const tryOut = (password) => statusWith(app, cookie, { url: '/docs', login: ['ops', password] })

    t.equal(await tryOut('right'), 200, kind)
    t.equal(await tryOut('a'), 401)
    t.equal(await tryOut('b'), 401)
    t.equal(await tryOut('c'), 429, 'the guesses were counted')
    t.equal(await tryOut('right'), 429)
    t.equal(await statusWith(app, cookie), 200, 'other routes still take the cookie')
  }
})

t.test('under @fastify/auth, a right password beside a cookie is no guess', async (t) => {
  const app = bareApp(t)
  await app.register(auth)
  const lockout = { by: 'ip', maxFailures: 2 }
  await app.register(basicAuth, { users: { bot: 'beep' }, lockout, cookie: true })
  const users = { ann: 'hers', bob: 'his', cy: 'theirs' }
  app.get('/', { onRequest: app.auth([app.basicAuth, app.basicAuth.with({ users })]) }, whoami)

  for (const login of Object.entries(users)) {
    const reply = await visit(app, await earn(app, ...login), { login })
    t.strictSame({ status: reply.statusCode, set: setCookiesOf(reply) }, { status: 200, set: [] })
  }
  t.equal(await app.status('bot', 'beep'), 200)
})

t.test("another guard's count tells a cookie's holder nothing during a lock", async (t) => {
  const app = bareApp(t)
  await app.register(auth)
  const lockout = { by: 'ip', maxFailures: 1 }
  await app.register(basicAuth, { users: USERS, lockout, cookie: true })
  const machines = app.basicAuth.with({ users: { bot: 'beep' }, realm: 'Machines' })
  app.get('/', { onRequest: app.basicAuth }, whoami)
  app.get('/either', { onRequest: app.auth([machines, app.basicAuth]) }, whoami)
  app.get('/machines', { onRequest: machines }, whoami)

  const cookie = await earn(app)
  await app.as('ops', 'typo')
  t.equal(await statusWith(app, cookie, { url: '/either', login: ['ops', 'right'] }), 200)
  t.equal(await app.status('bot', 'beep', '/machines'), 429, 'it counts as a wrong one would')
})

t.test('an override keeps the name and the lifetime, unless it has its own name', async (t) => {
  const app = await cookieApp(t, { cookie: { name: 'login' } })
  addRoutes(app, {
    '/short': { cookie: { ttl: HOUR } },
    '/own': { cookie: { ttl: HOUR, name: 'admin' } }
  })
  const lineAt = async (url) => setCookiesOf(await app.as('ops', 'right', url))[0]
  t.match(await lineAt('/short'), /^login=.*Max-Age=43200;/)
  t.match(await lineAt('/own'), /^admin=.*Max-Age=3600;/)
})
