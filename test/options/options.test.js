'use strict'

const Redis = require('ioredis')
const t = require('tap')
const { Value } = require('@sinclair/typebox/value')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, startError, whoami } = require('../support/app')
const { bcrypt } = require('../support/hashes')

const HASH = bcrypt('right')
const SECRET = 'hunter2hunter2'

const BAD = {
  'a misspelt key': [{ users, relm: 'x' }, /^relm: .*Did you mean "realm"/],
  'a misspelt key of a user': [{ users: { ops: { pasword: SECRET } } }, /^users\.ops\.pasword: .*"password"/],
  'no source': [{}, /no source of users/],
  'an unset password': [{ users: { ops: undefined } }, /^users\.ops: .*environment variable/],
  'an empty password': [{ users: { ops: '' } }, /^users\.ops: .*environment variable/],
  'an unset password in an object': [
    { users: [{ username: 'ops', password: undefined }] },
    /^users\.0 \(ops\): .*environment variable/
  ],
  'an unset password in a template': [{ users: { ops: `${undefined}` } }, /^users\.ops: .*environment variable/],
  'an empty forced password': [{ users: { ops: '{PLAIN}' } }, /^users\.ops: the password is empty/],
  'an unset name': [{ users: { [undefined]: SECRET } }, /name is empty or undefined/],
  'an unset enabled': [
    { users: { ops: { password: SECRET, enabled: undefined } } },
    /^users\.ops\.enabled: is undefined/
  ],
  'no users': [{ users: {} }, /^users: is empty/],
  'two secrets': [{ users: { ops: { password: SECRET, passwordHash: HASH } } }, /both "password" and "passwordHash"/],
  'a duplicate name': [
    { users: [{ username: 'ops', password: SECRET }, { username: 'ops', password: 'b' }] },
    /^users\.1 \(ops\): .*twice/
  ],
  'names that differ in case': [{ users: { ops: SECRET, OPS: 'b' }, caseSensitiveUsernames: false }, /twice/],
  'a separator in a name': [{ users: { [`ops:${SECRET}`]: 'x' } }, /separator ":"/],
  'a line break after a password': [{ users: { ops: `${SECRET}\n` } }, /^users\.ops: .*Trim/],
  'a hash that was cut short': [
    { users: { ops: HASH.slice(0, 41) } },
    /^users\.ops: .*41 characters, not 60.*single quotes/
  ],
  'a hash that a shell expanded': [{ users: { ops: 'b0' } }, /quoting went wrong/],
  'a hash without its dollars': [{ users: { ops: HASH.replaceAll('$', '') } }, /quoting went wrong/],
  'a hash with doubled dollars': [{ users: { ops: HASH.replaceAll('$', '$$$$') } }, /quoting went wrong/],
  'a hash in quotes': [{ users: { ops: `'${HASH}'` } }, /quoting went wrong/],
  'a plain passwordHash': [{ users: { ops: { passwordHash: SECRET } } }, /not a hash/],
  'an unknown hash': [{ users: { ops: `$md9$${SECRET}` } }, /^users\.ops: .*not supported/],
  'a line break in the realm': [{ users, realm: 'a\r\nSet-Cookie: b' }, /^realm: .*no header can carry/],
  'a realm outside Latin-1': [{ users, realm: '管理' }, /^realm: .*no header can carry/],
  'a long realm': [{ users, realm: 'x'.repeat(2000) }, /^realm: is longer than/],
  'a userProperty that requests have': [{ users, userProperty: 'headers' }, /^userProperty: .*"headers" already/],
  'a control character as the separator': [{ users, separator: '\t' }, /^separator: .*control character/],
  'a control character in a name': [{ users: { 'o\tps': SECRET } }, /name has a control character/],
  'a query in a path': [{ users, protect: { paths: ['/a?b'] } }, /^protect\.paths.*not a plain path/],
  'an async realm': [{ users, realm: async () => 'x' }, /^realm: must not be async/],
  'a callback-style validate': [
    { validate (name, password, request, reply, done) { done() } },
    /^validate: .*callback.*compat/
  ],
  'a short callback-style validate': [{ validate: (name, password, cb) => cb() }, /^validate: .*callback/],
  'a validate that takes a reply': [{ validate: async (name, password, request, reply) => {} }, /^validate: .*compat/],
  'a hash that was not awaited': [{ users: { ops: Promise.resolve(HASH) } }, /^users\.ops: is a promise/],
  'users in a Map': [{ users: new Map([['ops', SECRET]]), validate: () => true }, /^users: is a Map/],
  'a URL for a path': [{ htpasswd: new URL('file:///users') }, /^htpasswd: .*fileURLToPath/],
  'empty roles': [{ users, roles: [] }, /^roles: is empty/],
  'undefined roles': [{ users, roles: undefined }, /^roles: is undefined/],
  'an undefined allow list': [{ users, ip: { allow: undefined } }, /^ip\.allow: is undefined/],
  'a bad range': [{ users, ip: { allow: ['10.0.0.0/33'] } }, /^ip\.allow\.0: /],
  'a bad zone': [{ users, schedule: { from: '09:00', timeZone: 'Mars/Olympus' } }, /^schedule\.timeZone: /],
  'a bad time': [{ users, schedule: { from: '9am' } }, /^schedule\.from: .*"09:00"/],
  'a number as text': [{ users, timeout: '500' }, /^timeout: .*convert it/],
  'an unset store': [{ users, lockout: { store: undefined } }, /^lockout\.store: is undefined/],
  'a client in place of a store': [
    { users, lockout: { store: new Redis({ lazyConnect: true }) } },
    /^lockout\.store: .*redisStore/
  ],
  'an unset switch': [{ users, enabled: undefined }, /^enabled: is undefined.*Only false/],
  'an empty switch': [{ enabled: '' }, /^enabled: is empty.*Only false/],
  'a switch as text': [{ enabled: 'false' }, /^enabled: is a string.*comparison/],
  'a switch as a number': [{ users, enabled: 0 }, /^enabled: must be true or false/],
  'an unset cookie secret': [{ users, cookie: { secret: undefined } }, /^cookie\.secret: is undefined/],
  'an empty cookie secret': [{ users, cookie: { secret: '' } }, /^cookie\.secret: is empty/],
  'a short cookie secret': [{ users, cookie: { secret: SECRET } }, /^cookie\.secret: .*at least 32/],
  'a cookie name with an attribute': [{ users, cookie: { name: 'a; Domain=b' } }, /^cookie\.name: /],
  'a cookie that never holds': [{ users, cookie: { ttl: 0 } }, /^cookie\.ttl: /],
  'a cookie for a proxy': [{ users, cookie: true, proxyMode: true }, /^cookie: .*proxyMode/],
  'a cookie with extract': [{ users, cookie: {}, extract: () => null }, /^cookie: .*extract/],
  'a cookie with only validate': [{ validate: () => true, cookie: true }, /^cookie: .*stored password/],
  'a cookie with validate and no users': [{ users: [], validate: () => true, cookie: true }, /^cookie: /],
  'a cookie in an area of a proxy': [
    { users, proxyMode: true, protect: [{ paths: ['/a'], cookie: true }] },
    /^protect\.0\.cookie: .*proxyMode/
  ],
  'a list of paths as protect': [{ users, protect: ['/docs/**'] }, /^protect: .*\{ paths: \[/],
  'one path as protect': [{ users, protect: '/docs/**' }, /^protect: .*\{ paths: \[/],
  'a list of ranges as ip': [{ users, ip: ['10.0.0.0/8'] }, /^ip: .*such as allow, deny/],
  'an area with no paths': [
    { users, protect: [{ paths: ['/a'] }, { roles: ['b'] }] },
    /^protect\.1\.paths: is missing.*all the rest.*'\/\*\*'\]\.$/
  ],
  'an area with misspelt paths': [{ users, protect: [{ path: ['/a'] }] }, /Did you mean "paths"/],
  'an area with unset paths': [{ users, protect: [{ paths: undefined }] }, /environment variable/],
  'a missing key': [{ htpasswd: { watch: true } }, /^htpasswd\.path: is missing, and must be a string\.$/],
  skip: [{ users, skip: true }, /^skip: this is not a known option\. To leave a route open.*enabled: false/],
  'enabled in an area': [{ users, protect: [{ paths: ['/a'], enabled: false }] }, /To leave a route open/],
  'paths outside protect': [{ users, paths: ['/a'] }, /^paths: .*belongs inside "protect"/],
  'two swapped letters': [{ users, raelm: 'x' }, /Did you mean "realm"/],
  'a word that only rhymes with an option': [{ users, hook: 'x' }, /^hook: .*The known ones/],
  'an unset protect': [{ users, protect: undefined }, /^protect: is undefined/],
  'a partial wildcard': [{ users, protect: { paths: ['/admin*'] } }, /^protect\.paths\.0: .*wildcard/],
  'a bad option in an area': [
    { users, protect: [{ paths: ['/a'], users: { ops: 'b0' } }] },
    /^protect\.0\.users\.ops: /
  ],
  'a taken userProperty': [{ users, userProperty: 'body' }, /^userProperty: /],
  'a misspelt placeholder': [{ users, messages: { locked: 'Wait, {usernme}' } }, /^messages\.locked: .*\{username\}/],
  'messages that tell names apart': [
    { users, messages: { 'unknown-user': 'Who?', 'wrong-password': 'No' } },
    /which names exist/
  ]
}

for (const [name, [options, message]] of Object.entries(BAD)) {
  t.test(`${name} stops the start`, async (t) => {
    const error = await startError(t, options)
    t.match(error, { code: 'FST_BASIC_AUTH_INVALID_OPTIONS', message })
    t.notMatch(error.stack, new RegExp(`${SECRET}|${HASH.slice(8, 30).replaceAll('.', '\\.')}`), 'no secret is shown')
  })
}

t.test('overrides are checked at once', async (t) => {
  const overriding = (overrides) => startError(t, { users }, (app) => app.basicAuth.with(overrides))
  t.match(await overriding({ role: ['a'] }), { message: /Did you mean "roles"/ })
  t.match(await overriding({ protect: true }), { message: /^protect: .*register/ })
  t.match(await overriding({ enabled: false }), { message: /^enabled: .*register.*leave a route open/ })
  t.match(await overriding({ users: undefined }), { message: /^users: is undefined/ })
  t.match(await overriding(undefined), { message: /must be an object/ })
})

t.test("an area with paths: ['/**'] takes all the rest, as the message says", async (t) => {
  const app = bareApp(t)
  const protect = [{ paths: ['/a'], roles: ['admin'] }, { paths: ['/**'] }]
  await app.register(basicAuth, { users, protect })
  app.get('/*', whoami)
  t.equal(await app.status('ops', 'right', '/a'), 403)
  t.equal(await app.status('ops', 'right', '/b'), 200)
  t.equal(await app.anonymous('/b'), 401)
})

t.test('a bad config.basicAuth stops the start', async (t) => {
  for (const config of [{ role: ['a'] }, 'yes', null]) {
    const error = await startError(t, { users }, (app) => { app.get('/x', { config: { basicAuth: config } }, whoami) })
    t.match(error, { code: 'FST_BASIC_AUTH_INVALID_OPTIONS', message: /^config\.basicAuth of \/x: / })
  }
})

t.test('a second registration in a scope needs its own decoratorName', async (t) => {
  t.match(await startError(t, { users }, (app) => app.register(basicAuth, { users })), { message: /^decoratorName: / })
})

t.test("Fastify's own register options are not unknown", async (t) => {
  t.equal(await startError(t, { users, prefix: '/x', logLevel: 'warn', logSerializers: {} }), undefined)
})

t.test('the exported schema judges options from JSON', async (t) => {
  const options = JSON.parse(
    '{"users":{"ops":"right"},"lockout":{"by":"ip"},"protect":{"paths":["/a/**"]},"schedule":[{"days":["mon"]}]}'
  )
  t.ok(Value.Check(basicAuth.BasicAuthOptionsSchema, options))
  t.notOk(Value.Check(basicAuth.BasicAuthOptionsSchema, { ...options, lockout: { by: 'moon' } }))
  t.equal(await startError(t, options), undefined)
})
