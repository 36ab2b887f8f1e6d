'use strict'

const t = require('tap')
const { USERS, guardedApp, header, whoami } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { folder, run } = require('../support/programs')
const { send } = require('../support/sockets')
const { until } = require('../support/time')

const HASH = bcrypt('right')
const withStatus = (statusCode) => Object.assign(new Error('no'), { statusCode })

t.test('the first source that knows a name decides', async (t) => {
  const app = await guardedApp(t, {
    users: { a: 'users' },
    htpasswd: folder(t, { file: 'a:{PLAIN}file\nb:{PLAIN}file\n' })('file'),
    findUser: (name) => name === 'd' ? null : { password: 'find' },
    validate: (name, password) => password === 'validate'
  })
  const passwords = ['users', 'file', 'find', 'validate']
  for (const [index, name] of ['a', 'b', 'c', 'd'].entries()) {
    for (const password of passwords) {
      t.equal(await app.status(name, password), password === passwords[index] ? 200 : 401, `${name}:${password}`)
    }
  }
})

t.test('a stored hash is no password, unless {PLAIN} says so', async (t) => {
  const app = await guardedApp(t, { users: { hashed: HASH, forced: `{PLAIN}${HASH}` } })
  const statuses = [
    await app.status('hashed', HASH),
    await app.status('forced', HASH),
    await app.status('forced', 'right')
  ]
  t.strictSame(statuses, [401, 200, 401])
})

t.test('a disabled user gets the reply of a wrong password, from any source', async (t) => {
  for (const enabled of [false, 0, null]) {
    const sources = [
      { users: { ops: { password: 'right', enabled } } },
      { findUser: () => ({ passwordHash: HASH, enabled }) },
      { validate: () => ({ id: 1, enabled }) }
    ]
    for (const source of sources) {
      const app = await guardedApp(t, source)
      const [right, wrong] = [await app.as('ops', 'right'), await app.as('ops', 'wrong')]
      t.strictSame([right.statusCode, right.body], [401, wrong.body])
    }
  }
  const status = await (
    await guardedApp(t, { findUser: () => ({ password: 'right', enabled: 'false' }) })
  ).status('ops', 'right')
  t.equal(status, 401)
})

t.test('names mind their case unless told not to, and keep their stored spelling', async (t) => {
  t.equal(await (await guardedApp(t)).status('OPS', 'right'), 401)
  const app = await guardedApp(t, { users: { Ops: 'right' }, caseSensitiveUsernames: false })
  t.equal((await app.as('oPS', 'right')).json().user.username, 'Ops')
})

t.test('allowEmptyCredentials lets an API key reach the sources', async (t) => {
  const options = {
    allowEmptyCredentials: true,
    users: { key: '{PLAIN}', ...USERS },
    findUser: () => ({ id: 1, password: '' })
  }
  const app = await guardedApp(t, options)
  t.strictSame([await app.status('key', ''), await app.status('ops', ''), await app.status('row', '')], [200, 401, 401])
})

t.test('findUser is asked on every request, so a changed hash counts at once', async (t) => {
  let row = { passwordHash: HASH }
  const app = await guardedApp(t, { findUser: async () => row })
  t.strictSame([await app.status('ops', 'right'), await app.status('ops', 'right')], [200, 200])
  row = { passwordHash: Buffer.from(`${bcrypt('new')}  `) }
  t.strictSame([await app.status('ops', 'right'), await app.status('ops', 'new')], [401, 200])
  for (row of [null, undefined, {}, { passwordHash: null }]) t.equal(await app.status('ops', 'new'), 401)
})

t.test('an unusable row is a bad result, and the log says why', async (t) => {
  const rows = [
    true,
    'ops',
    [{ password: 'right' }],
    { passwordHash: 'right' },
    { password: 5 },
    { password: 'right', roles: 'admin' },
    { password: 'right', claims: '{}' },
    { password: 'right', schedule: { from: 'soon' } }
  ]
  for (const row of rows) {
    const app = await guardedApp(t, { findUser: () => row })
    t.match(await app.as('ops', 'right'), { statusCode: 500, body: 'BAD_RESULT' }, JSON.stringify(row))
    t.match(app.logged('error'), [/^findUser/])
  }
})

t.test('validate admits only on true or a user', async (t) => {
  const results = {
    200: [true, { username: 'Ops' }, { id: 0 }, { roles: [] }, { claims: {}, ok: true }],
    401: [false, null, undefined, new Error('no')],
    500: [
      [],
      'false',
      'true',
      {},
      1,
      0,
      { email: 'a' },
      { isValid: false, username: 'ops' },
      { valid: false, id: 1 },
      { ok: false, id: 1 }
    ]
  }
  for (const [status, values] of Object.entries(results)) {
    for (const value of values) {
      for (const validate of [() => value, async () => value]) {
        t.equal(await (await guardedApp(t, { validate })).status('ops', 'x'), Number(status), JSON.stringify(value))
      }
    }
  }
})

t.test('validate gets the instance, the request and a signal, and is tried in NFC too', async (t) => {
  const calls = []
  const app = await guardedApp(t, {
    validate (username, password, request, signal) {
      calls.push([this === app, username, password, request.url, signal.aborted])
      return password === '\xe9'
    }
  })
  t.equal(await app.status('ops', 'e\u0301'), 200)
  t.strictSame(calls, [[true, 'ops', 'e\u0301', '/', false], [true, 'ops', '\xe9', '/', false]])
})

t.test('a source that throws refuses', async (t) => {
  for (const source of ['findUser', 'validate']) {
    const cases = [
      [withStatus(401), 401],
      [withStatus(403), 403],
      [withStatus(200), 503],
      [new Error('db down'), 503],
      [undefined, 503]
    ]
    for (const [thrown, status] of cases) {
      for (const callback of [() => { throw thrown }, () => Promise.reject(thrown)]) {
        const reply = await (await guardedApp(t, { [source]: callback })).as('ops', 'x')
        t.strictSame([reply.statusCode, reply.body.includes('db down')], [status, false])
      }
    }
  }
  const app = await guardedApp(t, { validate () { throw new Error('db down') } })
  await app.as('ops', 'd')
  const result = app.logs.find(({ level }) => level === 50)
  t.match(result, { msg: /Return false for a wrong password/, err: { message: 'db down' } })
})

t.test('timeout bounds every callback that decides', async (t) => {
  for (const name of ['findUser', 'validate', 'extract', 'enrich', 'authorize', 'onSuccess']) {
    const app = await guardedApp(t, { users: { listed: 'x' }, timeout: 20, [name]: () => new Promise(() => {}) })
    t.equal(await app.status(/findUser|validate/.test(name) ? 'ops' : 'listed', 'x'), 503, name)
    t.match(app.logged('error'), [`${name} did not answer within 20 ms`])
  }
})

t.test('a timeout fires when nothing else keeps the process alive, as under inject', async (t) => {
  const { stdout } = await run('node', ['-e', `
    const never = () => new Promise(() => {})
    const lockout = { store: { check: never, fail: never, forgive: never, unlock: never } }
    const options = { findUser: never, timeout: 20, lockout, protect: true }
    const request = { url: '/', headers: { authorization: '${header('ops', 'x')}' } }
    const app = require('fastify')().register(require('fastify-basic-guard'), options)
    app.inject(request).then(({ statusCode }) => console.log(statusCode))`])
  t.equal(stdout, '503\n')
})

t.test('the signal aborts on timeout and when the client leaves, but not when a body was read', async (t) => {
  const signals = []
  const findUser = (name, request, signal) =>
    signals.push(signal) && (name === 'quick' ? Promise.resolve({ password: 'x' }) : new Promise(() => {}))
  const app = await guardedApp(t, { findUser, timeout: 60_000 })
  app.get('/hasty', { onRequest: app.basicAuth.with({ timeout: 20 }) }, whoami)
  app.post('/', { preHandler: app.basicAuth }, whoami)
  const url = await app.serve()
  await app.as('ops', 'x', '/hasty')
  const socket = send(app, '/', { authorization: header('ops', 'x') })
  await until(() => signals.length === 2)
  socket.destroy()
  await until(() => signals[1].aborted)
  await fetch(url, { method: 'POST', body: 'text', headers: { authorization: header('quick', 'x') } })
  t.strictSame(signals.map(({ reason }) => reason?.name), ['TimeoutError', 'AbortError', undefined])
})

t.test("request.user has a row's fields, and no secret under any name", async (t) => {
  const row = {
    id: 1,
    username: 'Ops',
    email: 'ops@example.com',
    passwordHash: HASH,
    password_digest: 'abc',
    salt: 'abc',
    legacy: bcrypt('old'),
    note: 'right',
    blob: Buffer.from(HASH),
    mustChangePassword: true,
    profile: { history: [HASH, 'kept'], pwd: 'abc' },
    claims: { copy: HASH, team: 'a' }
  }
  row.profile.owner = row.profile
  const expected = {
    id: 1,
    username: 'Ops',
    email: row.email,
    note: 'right',
    mustChangePassword: true,
    profile: { history: ['kept'] },
    roles: [],
    claims: { team: 'a' }
  }
  class Model {
    get passwordHash () { return HASH }
    get id () { return 1 }
    get username () { return 'Ops' }
    get claims () { return row.claims }
    toJSON () { return row }
  }
  for (const source of [{ findUser: () => row }, { findUser: () => new Model() }, { validate: () => row }]) {
    t.strictSame((await (await guardedApp(t, source)).as('ops', 'right')).json().user, expected)
  }
})

t.test("a handler that changes the user does not change the next request's", async (t) => {
  const sources = [
    { users: USERS },
    { users: { ops: { password: 'right', claims: { teams: ['a'] } } } },
    { validate: () => ({ claims: { teams: ['a'] } }), cache: { validate: true } }
  ]
  for (const source of sources) {
    const app = await guardedApp(t, source)
    app.get('/change', { onRequest: app.basicAuth }, async ({ user }) => {
      user.roles.push('admin')
      user.claims.teams?.push('b')
      user.claims.extra = user.username = 'changed'
      return 'done'
    })
    const before = (await app.as('ops', 'right')).json()
    await app.as('ops', 'right', '/change')
    t.strictSame((await app.as('ops', 'right')).json(), before)
  }
})
