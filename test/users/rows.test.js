'use strict'

const { inspect } = require('node:util')
const t = require('tap')
const { guardedApp, header, times } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { folder, run } = require('../support/programs')
const { send } = require('../support/sockets')
const { until } = require('../support/time')

const HASH = bcrypt('right')

/** Each way to give a user further fields, cached and not. */
const sourcesOf = (fields) => [
  { findUser: async () => ({ passwordHash: HASH, ...fields }) },
  { findUser: async () => ({ password: 'right', ...fields }) },
  { validate: async () => ({ id: 1, ...fields }) },
  { validate: async () => ({ id: 1, ...fields }), cache: { validate: true } },
  { users: { ops: HASH }, enrich: () => fields },
  { users: { ops: 'right' }, enrich: () => fields }
]

async function threeLogins (app) {
  return [await app.as('ops', 'right'), await app.as('ops', 'right'), await app.as('ops', 'right')]
}

const statusesOf = async (app) => (await threeLogins(app)).map(({ statusCode }) => statusCode)

t.test('authorize sees every field, whatever it is called and whatever it holds', async (t) => {
  const fields = [
    { mustChangePassword: 1 }, { passwordExpiresAt: '2026-01-01' }, { password_state: 'expired' }, { note: 'right' },
    { pendingHash: bcrypt('other') }, { profile: { pwd: 'stale' } }
  ]
  for (const row of fields) {
    const [[name, value]] = Object.entries(row)
    for (const source of sourcesOf(row)) {
      const authorize = (user) => JSON.stringify(user[name]) !== JSON.stringify(value)
      t.strictSame(await statusesOf(await guardedApp(t, { ...source, authorize })), [403, 403, 403], name)
    }
  }
})

t.test('a claim that equals the password counts, and stays', async (t) => {
  const claims = { team: 'right', teams: ['right'] }
  for (const source of [...sourcesOf({ claims }), { users: { ops: { password: 'right', claims } } }]) {
    const app = await guardedApp(t, { ...source, claims })
    for (const reply of await threeLogins(app)) t.strictSame(reply.json().user.claims, claims)
  }
})

t.test('request.user is the same whether or not the login was cached, by the rule in the manual', async (t) => {
  const kept = { mustChangePassword: 1, passwordChangedAt: 1700000000, totpSecret: 'a', apiKey: 'b', same: 'right' }
  const removed = { passwordResetCode: 123456, salt: 'c', old: `base64:${btoa(HASH)}` }
  for (const source of sourcesOf({ ...kept, ...removed })) {
    for (const reply of await threeLogins(await guardedApp(t, source))) {
      const { username, id, roles, claims, ...others } = reply.json().user
      t.strictSame(others, kept)
    }
  }
})

t.test('the user that callbacks get has no stored hash, and logs without secrets', async (t) => {
  let seen
  const findUser = () => ({ passwordHash: HASH, digest: HASH, salt: 'hunter2' })
  const app = await guardedApp(t, { findUser, authorize: (user) => Boolean(seen = user) })
  await app.as('ops', 'right')
  t.strictSame([seen.salt, seen.passwordHash, seen.digest], ['hunter2', undefined, undefined])
  t.notMatch(JSON.stringify(seen) + inspect(seen), 'hunter2')
})

t.test('enrich can give a user an id, but not another one', async (t) => {
  const users = { ops: { password: 'right', id: 1 }, ann: 'right' }
  const app = await guardedApp(t, { users, enrich: () => ({ id: 99, bio: 'Hello' }) })
  t.match((await app.as('ops', 'right')).json().user, { id: 1, bio: 'Hello' })
  t.equal((await app.as('ann', 'right')).json().user.id, 99)
})

t.test('a result of validate that looks like a refusal admits no one, and counts as a guess', async (t) => {
  const refusals = [{ success: false }, { error: 'expired' }, { errors: ['a'] }, { authenticated: 0 }, { status: 401 }]
  for (const fields of refusals) {
    const app = await guardedApp(t, { validate: () => ({ id: 7, ...fields }), lockout: { maxFailures: 1 } })
    t.strictSame([await app.status('ops', 'a'), await app.status('ops', 'b')], [500, 429])
    t.match(app.logged('error'), [`"${Object.keys(fields)}" looks like a refusal`])
  }
  for (const fields of [{ success: true, error: null }, { errors: [], status: 'active' }, { verified: false }]) {
    t.equal(await (await guardedApp(t, { validate: () => ({ id: 7, ...fields }) })).status('ops', 'a'), 200)
  }
})

t.test("a locked account's mark is no password", async (t) => {
  for (const mark of ['*', '!', '!!', '*LK*', `!${HASH}`, `!${'aB3d'.repeat(10)}`]) {
    const sources = [
      { users: { ops: mark } },
      { findUser: () => ({ password: mark }) },
      { findUser: () => ({ passwordHash: mark }) }
    ]
    for (const source of sources) {
      const app = await guardedApp(t, source)
      t.strictSame([await app.status('ops', mark), await app.status('ops', 'right')], [401, 401], mark)
    }
  }
  for (const password of ['!important', '*star*']) {
    t.equal(await (await guardedApp(t, { findUser: () => ({ password }) })).status('ops', password), 200)
  }
})

t.test('a field that seems to shut a user out, and does not, gets one warning', async (t) => {
  for (const fields of [{ disabled: true }, { active: false }, { is_active: 0 }, { enabled: undefined }]) {
    for (const source of sourcesOf(fields)) {
      const app = await guardedApp(t, source)
      t.strictSame(await statusesOf(app), [200, 200, 200])
      t.equal(app.warnings().filter((code) => code === 'USER_ROW').length, 1, Object.keys(fields)[0])
    }
  }
  for (const fields of [{ disabled: false }, { active: true }, { active: false, enabled: true }]) {
    const app = await guardedApp(t, sourcesOf(fields)[0])
    t.strictSame([await app.status('ops', 'right'), app.warnings()], [200, []])
  }
})

t.test('enabled is read as drivers give it, and anything else refuses with a warning', async (t) => {
  const cases = [
    [[1n, Buffer.of(1), 't', 'true', '1', 'Y'], 200, []],
    [[0n, Buffer.of(0), 'f', '0', 'N'], 401, []],
    [[2, 'maybe', '', [1], Buffer.of(1, 1)], 401, ['USER_ROW']]
  ]
  for (const [values, status, warnings] of cases) {
    for (const enabled of values) {
      const app = await guardedApp(t, { findUser: () => ({ passwordHash: HASH, enabled }) })
      t.strictSame([await app.status('ops', 'right'), app.warnings()], [status, warnings], inspect(enabled))
    }
  }
})

t.test('password_hash is read, and another column is named in a warning', async (t) => {
  const app = await guardedApp(t, { findUser: () => ({ password_hash: HASH }) })
  t.strictSame((await app.as('ops', 'right')).json().user, { username: 'ops', roles: [], claims: {} })
  const other = await guardedApp(t, { findUser: () => ({ hashed_password: HASH }) })
  t.equal(await other.status('ops', 'right'), 401)
  t.match(other.logged('warn'), [/"hashed_password"/])
})

t.test('a hash that is undefined gets one warning, and one that is null gets none', async (t) => {
  for (const field of ['passwordHash', 'password_hash', 'password']) {
    const misspelt = await guardedApp(t, { findUser: () => ({ id: 1, [field]: undefined }) })
    t.strictSame(await statusesOf(misspelt), [401, 401, 401])
    t.strictSame(misspelt.warnings(), ['USER_ROW'], field)
    t.match(misspelt.logged('warn'), [`"${field}" as undefined`])

    const without = await guardedApp(t, { findUser: () => ({ id: 1, [field]: null }) })
    t.strictSame([await without.status('ops', 'right'), without.warnings()], [401, []], field)
  }
  const app = await guardedApp(t, { findUser: () => ({ passwordHash: undefined, password_hash: HASH }) })
  t.strictSame([await app.status('ops', 'right'), app.warnings()], [200, []])
})

t.test('the alias that PostgreSQL has lowered is explained', async (t) => {
  const app = await guardedApp(t, { findUser: () => ({ passwordhash: HASH }) })
  t.equal(await app.status('ops', 'right'), 401)
  t.match(app.logged('warn'), ['AS "passwordHash"'])
})

t.test('spaces after a plain password are part of it, and those after a hash are padding', async (t) => {
  const rows = [
    { passwordHash: '{PLAIN}pw1 ' },
    { password_hash: Buffer.from('{PLAIN}pw1 ') },
    { password: '{PLAIN}pw1 ' },
    { passwordHash: `base64:${btoa('{PLAIN}pw1 \n')}` }
  ]
  for (const row of rows) {
    const app = await guardedApp(t, { findUser: () => row })
    const statuses = { trimmed: await app.status('ops', 'pw1'), whole: await app.status('ops', 'pw1 ') }
    t.strictSame(statuses, { trimmed: 401, whole: 200 }, inspect(row))
  }
  const padded = await guardedApp(t, { findUser: () => ({ passwordHash: `${HASH}    ` }) })
  t.equal(await padded.status('ops', 'right'), 200)
})

t.test('a cached login follows its row at once, and findUser is asked once for each request', async (t) => {
  let [row, calls] = [{ passwordHash: HASH, roles: ['a'] }, 0]
  const app = await guardedApp(t, { findUser: async () => ++calls && row, roles: ['a'], lockout: { maxFailures: 2 } })
  const changes = [[{ enabled: false }, 401], [{ roles: [] }, 403], [{ passwordHash: bcrypt('new') }, 401]]
  for (const [change, status] of changes) {
    row = { passwordHash: HASH, roles: ['a'] }
    t.strictSame(await statusesOf(app), [200, 200, 200])
    Object.assign(row, change)
    t.equal(await app.status('ops', 'right'), status)
  }
  t.equal(calls, 12)
  t.strictSame([await app.status('ops', 'other'), await app.status('ops', 'new')], [401, 429], 'the stale one counted')
})

t.test('any callback that can receive a signal gets one of its own', async (t) => {
  let signals
  const take = (name, request, signal) => signals.push(signal) && { password: 'right' }
  const callbacks = {
    named: take,
    bound: take.bind(null),
    proxied: new Proxy(take, {}),
    rest: (...args) => take(...args),
    defaulted: (name, request = {}, signal = 'none') => take(name, request, signal),
    destructured: (name, { raw: { url }, method: [letter] }, signal) => take(name, url, signal),
    commented (name, /* ) => */ request, signal) { return take(name, request, signal) },
    old: function () { return take.apply(this, arguments) },
    lengthened: Object.defineProperty(take.bind(null), 'length', { value: 1 })
  }
  for (const [name, findUser] of Object.entries(callbacks)) {
    signals = []
    const app = await guardedApp(t, { findUser })
    await times(2, () => app.as('ops', 'right'))
    t.strictSame([signals.every((signal) => signal instanceof AbortSignal), new Set(signals).size], [true, 2], name)
  }
})

t.test('under cache.validate, the signal aborts once every client has left', async (t) => {
  const signals = []
  const validate = (name, password, request, signal) => new Promise(() => signals.push(signal))
  const app = await guardedApp(t, { validate, cache: { validate: true } })
  await app.serve()
  const socket = send(app, '/', { authorization: header('ops', 'right') })
  await until(() => signals.length === 1)
  socket.destroy()
  t.ok(await until(() => signals[0].aborted))
})

t.test('no password stays in memory behind a cached row, a plain row or a cached answer that quotes it', async (t) => {
  const { stdout, stderr } = await run('node', ['--no-warnings', '--expose-gc', '-e', `(async () => {
    const bytes = require('node:crypto').randomBytes(30).map((byte) => 97 + byte % 26)
    const basicAuth = require('fastify-basic-guard')
    const passwordHash = await basicAuth.hashPassword(bytes.toString(), { cost: 4 })
    const findUser = async (name) => ({ hashed: { passwordHash }, plain: { password: bytes.toString() } })[name]
    const validate = async (name, password) => ({ id: 1, password, note: password, claims: { typed: [password] } })
    const app = require('fastify')()
    await app.register(basicAuth, { findUser, validate, cache: { validate: true }, protect: true })
    app.get('/', async () => 'ok')
    const token = (name) => Buffer.concat([Buffer.from(name + ':'), bytes]).toString('base64')
    const send = (value) => app.inject({ url: '/', headers: { authorization: 'Basic ' + value } })
    const statuses = new Set()
    for (const name of ['hashed', 'plain', 'a-name-for-validate']) {
      for (let round = 0; round < 3; round++) statuses.add((await send(token(name))).statusCode)
    }
    await send(btoa('other:login'))
    await new Promise((resolve) => setTimeout(resolve, 100))
    gc()
    const heap = require('node:fs').readFileSync(require('node:v8').writeHeapSnapshot('${folder(t)('heap')}'))
    const found = ['a-name-for-validate', bytes, token('hashed')].map((text) => heap.includes(text))
    console.log([...statuses].join(), ...found)
  })()`])
  t.equal(stdout + stderr, '200 true false false\n')
})

t.test('a result that is no row gives 500, and a log line that names the callback', async (t) => {
  const cases = [
    ['enrich', { users: { ops: 'right' }, enrich: () => ['admin'] }],
    ['enrich', { users: { ops: 'right' }, enrich: () => ({ roles: 7 }) }],
    ['validate', { validate: () => ({ id: 1, roles: 7 }) }]
  ]
  for (const [name, options] of cases) {
    const app = await guardedApp(t, options)
    t.equal(await app.status('ops', 'right'), 500)
    t.match(app.logged('error').join(), name)
  }
})
