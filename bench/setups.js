'use strict'

// How the route under test is guarded. Counts and loads use the same set-ups.

const PASSWORD = 'correct horse 42'

/** bcrypt of the password, at cost 10. */
const HASH = '$2b$10$8BCXo6tV/ZAxAFE6HGtEjeROhFDBZHy3cJJoQXhGiAi3ZDJcEg4ke'

/** The same at cost 4. A cached login costs the same at any cost, and this one warms up sooner. */
const CHEAP_HASH = '$2b$04$iivtsO8sT3.IEfoH1j/hfejdRj.KmvZlXdSMC3f7.OPM9Hm/agrz6'

// One more than there are connections, so that no connection sees the same user twice in a row.
const NAMES = Array.from({ length: 17 }, (_, index) => `user${index + 10}`)
const [NAME] = NAMES

const PATHS = { paths: ['/items/**'] }

const headerOf = (username, password) => `Basic ${btoa(`${username}:${password}`)}`

const listOf = (passwordHash) => Object.fromEntries(NAMES.map((name) => [name, { passwordHash, roles: ['admin'] }]))

/** A new row of six fields, as a driver makes one for each query. */
function rowOf (username, passwordHash) {
  return { id: 7, username, passwordHash, roles: ['admin'], email: 'ana@example.com', team: 'red' }
}

/** A look-up by name among 10,000 rows in SQLite. */
function sqliteLookup (hash) {
  const db = new (require('node-sqlite3-wasm').Database)()
  db.exec('CREATE TABLE users (id INTEGER PRIMARY KEY, username TEXT UNIQUE, passwordHash, name, email, enabled)')
  const insert = db.prepare("INSERT INTO users VALUES (NULL, ?, ?, 'Ana', 'ana@example.com', 1)")
  for (let index = 0; index < 10_000; index++) insert.run([`user${index}`, hash])
  const select = db.prepare('SELECT * FROM users WHERE username = ?')
  return (username) => select.all([username])[0]
}

const ours = (options) => ({ plugin: require('fastify-basic-guard'), options })
const theirs = (validate) => ({ plugin: require('@fastify/basic-auth'), options: { validate } })

/** Each gets the users' hash. The route has the plugin's hook, unless it is open or under `protect`. */
const SETUPS = {
  bare: () => ({ isOpen: true }),
  open: (hash) => ({ ...ours({ users: listOf(hash) }), isOpen: true }),
  plain: () => ours({ users: { [NAME]: PASSWORD } }),
  plainPaths: () => ours({ users: { [NAME]: PASSWORD }, protect: PATHS }),
  list: (hash) => ours({ users: listOf(hash) }),
  protect: (hash) => ours({ users: listOf(hash), protect: true }),
  noCacheControl: (hash) => ours({ users: listOf(hash), cacheControl: false }),
  noPacing: (hash) => ours({ users: listOf(hash), cache: { pace: false } }),
  noCache: (hash) => ours({ users: listOf(hash), cache: false }),
  cookie: (hash) => ours({ users: listOf(hash), protect: true, cookie: true }),
  many: () => ours({
    users: Array.from({ length: 100_000 }, (_, index) => ({ username: `user${index}`, passwordHash: CHEAP_HASH }))
  }),
  rules: (hash) => ours({
    users: listOf(hash),
    protect: PATHS,
    roles: ['admin'],
    ip: { allow: ['127.0.0.0/8'] },
    schedule: { from: '00:00', to: '24:00' },
    lockout: true
  }),
  redis (hash) {
    const client = new (require('ioredis'))({ host: '127.0.0.1', port: Number(process.env.REDIS_PORT) })
    const store = require('fastify-basic-guard').redisStore(client)
    return ours({ users: listOf(hash), lockout: { store, onStoreError: 'refuse' } })
  },
  validate: () => ours({ validate: async (username, password) => password === PASSWORD }),
  findUser: (hash) => ours({ findUser: async (username) => rowOf(username, hash) }),
  findUserLockout: (hash) => ours({ findUser: async (username) => rowOf(username, hash), lockout: true }),
  findUserSignal: (hash) => ours({
    findUser: async (username, request, signal) => signal.aborted ? null : rowOf(username, hash)
  }),
  sqlite (hash) {
    const lookUp = sqliteLookup(hash)
    return ours({ findUser: async (username) => lookUp(username) })
  },

  peer: () => theirs(async (username, password) => {
    if (password !== PASSWORD) return new Error('Wrong')
  }),
  peerSqlite (hash) {
    const lookUp = sqliteLookup(hash)
    return theirs(async (username, password) => {
      if (lookUp(username) === undefined || password !== PASSWORD) return new Error('Wrong')
    })
  },
  peerBcrypt (hash) {
    const { compare } = require('bcryptjs')
    return theirs(async (username, password) => {
      if (!await compare(password, hash)) return new Error('Wrong')
    })
  }
}

/** The names of the rows in docs/performance.md. */
const LABELS = {
  bare: 'Bare Fastify',
  open: 'An open route beside the plugin',
  plain: 'One plain password',
  plainPaths: 'One plain password, by `protect.paths`',
  list: 'A listed bcrypt user',
  protect: 'A listed bcrypt user, by `protect`',
  noCacheControl: 'A listed bcrypt user, with `cacheControl: false`',
  cookie: 'A listed bcrypt user, by her cookie',
  many: '1,000 active bcrypt users of 100,000',
  rules: 'Paths, roles, addresses, schedule and lockout',
  redis: 'A listed bcrypt user, with lockout in Redis',
  validate: '`validate`',
  findUser: '`findUser`',
  findUserLockout: '`findUser`, with lockout',
  findUserSignal: '`findUser` that takes `signal`',
  sqlite: '`findUser` on SQLite',
  peer: 'The peer, with `===`',
  peerSqlite: 'The peer on SQLite, with `===`',
  peerBcrypt: 'The peer, with `bcryptjs`'
}

const hello = async () => ({ hello: 'world' })

/** Gives an app or a scope the route `/items/:id`, as the set-up has it. */
async function mount (app, setup, hash) {
  const { plugin, options, isOpen = false } = SETUPS[setup](hash)
  if (plugin !== undefined) await app.register(plugin, options)
  app.get('/items/:id', isOpen || options.protect ? {} : { onRequest: app.basicAuth }, hello)
  return { isGuarded: !isOpen }
}

module.exports = { CHEAP_HASH, HASH, LABELS, NAME, NAMES, PASSWORD, headerOf, hello, mount }
