'use strict'

const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS, bareApp, guardedApp, header, whoami } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { folder } = require('../support/programs')

const EVENTS = ['onSuccess', 'onFailure', 'onChallenge', 'onForbidden']
const users = { ops: { password: 'right', roles: ['admin'] }, ann: 'right' }

async function oneOfEach (app) {
  const where = { url: '/?token=abc', headers: { 'user-agent': 'curl' } }
  return [
    await app.as('ops', 'right', where),
    await app.as('ops', 'wrong', where),
    await app.inject(where),
    await app.as('ann', 'right', where)
  ]
}

const audited = (app) => app.logs.filter(({ basicAuth }) => basicAuth !== undefined)

t.test('each decision fires one event', async (t) => {
  const seen = []
  const listeners = Object.fromEntries(EVENTS.map((name) => [name, (event) => seen.push([name, event])]))
  await oneOfEach(await guardedApp(t, { users, roles: ['admin'], ...listeners }))
  const common = { realm: 'Protected', ip: '127.0.0.1' }
  t.strictSame(seen, [
    [
      'onSuccess',
      { ...common, reason: undefined, username: 'ops', user: { username: 'ops', roles: ['admin'], claims: {} } }
    ],
    ['onFailure', { ...common, reason: 'wrong-password', username: 'ops' }],
    ['onChallenge', { ...common, reason: 'missing', username: undefined }],
    [
      'onForbidden',
      { ...common, reason: 'forbidden', username: 'ann', user: { username: 'ann', roles: [], claims: {} } }
    ]
  ])
})

const LISTENERS = {
  'may set headers, and return the reply': [
    (event, request, reply) => reply.header('x-seen', 'yes'),
    [200, 401, 401, 403],
    0
  ],
  'cannot admit': [
    (event, request, reply) => reply.code(200).header('x-seen', 'yes') && true,
    [200, 401, 401, 403],
    0
  ],
  'may return an error with a status': [
    async () => Object.assign(new Error('Nothing here'), { statusCode: 404 }),
    [404, 404, 404, 404],
    0
  ],
  'may return a bare error': [() => new Error('No'), [403, 401, 401, 403], 0],
  'that throws is logged, and refuses': [
    () => {
      throw Object.assign(new Error('broken'), { statusCode: 401 })
    },
    [503, 401, 401, 403],
    4
  ],
  // eslint-disable-next-line prefer-promise-reject-errors
  'that rejects is logged, and refuses': [() => Promise.reject(undefined), [503, 401, 401, 403], 4],
  'cannot send': [(event, request, reply) => reply.code(200).send('welcome'), [503, 401, 401, 403], 4]
}

for (const [name, [listener, statuses, errors]] of Object.entries(LISTENERS)) {
  t.test(`an event ${name}`, async (t) => {
    const app = bareApp(t)
    app.setErrorHandler((_error, request, reply) => reply.send({ user: request.user }))
    await app.register(basicAuth, {
      users,
      roles: ['admin'],
      ...Object.fromEntries(EVENTS.map((event) => [event, listener]))
    })
    app.get('/', { onRequest: app.basicAuth }, whoami)
    const replies = await oneOfEach(app)
    t.strictSame([replies.map(({ statusCode }) => statusCode), app.logged('error').length], [statuses, errors])
    for (const { statusCode, headers, body } of replies) {
      const outcome = ['www-authenticate' in headers, 'x-seen' in headers, body.includes('username')]
      t.strictSame(outcome, [statusCode === 401, String(listener).includes('x-seen'), statusCode === 200])
    }
  })
}

t.test('audit writes one line per decision', async (t) => {
  const app = await guardedApp(t, { users, roles: ['admin'], audit: true })
  await oneOfEach(app)
  const common = { realm: 'Protected', ip: '127.0.0.1', userAgent: 'curl', method: 'GET', path: '/' }
  t.strictSame(audited(app).map(({ level, basicAuth }) => [level, basicAuth]), [
    [30, { ...common, outcome: 'success', username: 'ops' }],
    [40, { ...common, outcome: 'failure', reason: 'wrong-password', username: 'ops' }],
    [20, { ...common, outcome: 'challenge', reason: 'missing' }],
    [40, { ...common, outcome: 'failure', reason: 'forbidden', username: 'ann' }]
  ])
})

t.test('audit follows its levels and leaves fields out, from its messages too', async (t) => {
  const audit = {
    successLevel: 'trace',
    failureLevel: 'error',
    include: { usernameOnFailure: false, ip: false },
    messages: { success: '{username} {ip}', failure: '{username}: {reason}', forbidden: 'no {path}' }
  }
  const app = await guardedApp(t, { users, roles: ['admin'], audit })
  await oneOfEach(app)
  t.strictSame(
    audited(app).map(({ level, msg, basicAuth: { username, ip } }) => [level, msg, username, ip]),
    [
      [10, 'ops -', 'ops', undefined],
      [50, '-: wrong-password', undefined, undefined],
      [20, 'basic auth asked for a login', undefined, undefined],
      [50, 'no /', undefined, undefined]
    ]
  )
})

t.test("a client's text is bounded, and never expanded again", async (t) => {
  const app = await guardedApp(t, { users: USERS, audit: { messages: { failure: '{username} {userAgent}' } } })
  await app.as('{ip}$&%s', 'x', { headers: { 'user-agent': `\x85${'a'.repeat(5000)}` } })
  t.equal(audited(app)[0].msg, `{ip}$&%s ?${'a'.repeat(199)}…`)
})

t.test('no log line or reply holds a password, its base64 or a hash', async (t) => {
  const password = 'hunter2/é"\'hunter2'
  const hash = bcrypt(password)
  const leak = (...parts) =>
    Object.assign(new Error(`failed: ${parts.join(' ')}`, { cause: new Error(JSON.stringify(parts)) }), {
      query: parts
    })
  const leaky = (_first, request) => {
    throw leak(
      request.headers.authorization,
      Buffer.from(request.headers.authorization.slice(6), 'base64').toString(),
      hash
    )
  }
  const guards = [
    { users: { ops: hash }, lockout: { maxFailures: 1 } },
    { htpasswd: folder(t, { file: `ops:${hash}\nops:${hash}\nann:{PLAIN}${password}\n` })('file') },
    { findUser: () => ({ passwordHash: hash, copy: hash, oldPassword: password }) },
    { findUser: () => ({ passwordHash: hash.slice(0, 50) }) },
    { findUser: () => [hash] },
    { findUser: leaky },
    { findUser () { throw leak(btoa(hash)) } },
    {
      validate: (name, sent, { headers }) => Promise.reject(leak(sent, encodeURIComponent(sent), headers.authorization))
    },
    { validate: (name, sent) => { throw Object.assign(leak(sent), { statusCode: 401 }) } },
    { validate: (name, sent) => leak(sent) },
    { validate: (name, sent) => sent },
    { users: { ops: hash }, authorize: leaky },
    { users: { ops: hash }, onSuccess: leaky },
    {
      users: { [password]: '{PLAIN}' },
      allowEmptyCredentials: true,
      onSuccess: (event) => new Error(JSON.stringify(event.username))
    }
  ]
  const app = await guardedApp(t, { users: USERS, audit: { successLevel: 'trace' } })
  guards.forEach((overrides, index) => app.get(`/${index}`, { onRequest: app.basicAuth.with(overrides) }, whoami))
  let text = ''
  for (const index of guards.keys()) {
    const logins = [
      ['ops', password],
      ['ops', password],
      ['ops', password],
      ['ops', `${password}!`],
      ['ops', `${password}\n`],
      [password, '']
    ]
    for (const login of logins) {
      const { headers, body } = await app.as(...login, `/${index}`)
      text += JSON.stringify(headers) + body
    }
  }
  text += JSON.stringify(app.logs)
  t.match(text, 'failed: Basic [redacted]')
  for (const secret of ['hunter2', header('ops', password).slice(6, 26), hash.slice(7, 29), btoa(hash).slice(10, 40)]) {
    t.equal(text.includes(secret), false, secret)
  }
})

t.test("with proxyMode, an event's error that asks for a login is a 407 with the proxy's challenge", async (t) => {
  const headers = { 'proxy-authorization': header('ops', 'right') }
  for (const statusCode of [401, 407]) {
    const error = Object.freeze(Object.assign(new Error('Log in again'), { statusCode }))
    const options = { users, proxyMode: true, onSuccess: () => error, onChallenge: () => error }
    const app = await guardedApp(t, options)
    for (const reply of [await app.inject({ url: '/', headers }), await app.inject('/')]) {
      const challenges = { 'proxy-authenticate': 'Basic realm', 'www-authenticate': undefined }
      t.match(reply, { statusCode: 407, body: '"statusCode":407', headers: challenges })
    }
  }
})
