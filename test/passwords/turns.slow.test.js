'use strict'

// Wrong passwords never shut out right ones. These tests count hashes, and measure no time.
const { connect } = require('node:net')
const t = require('tap')
const { from, guardedApp, header, tally, times } = require('../support/app')
const { bcrypt, countHashes } = require('../support/hashes')
const { folder } = require('../support/programs')
const { send } = require('../support/sockets')
const { clock, sleep, until } = require('../support/time')
const { countArrivals, workerGate } = require('../support/turns')

const [HASH, OTHER] = [bcrypt('right'), bcrypt('other')]
const [HOME, STRANGER] = ['10.0.0.1', '10.0.0.2'].map(from)
const address = (index) => from(`10.1.${index >> 8}.${index & 255}`)

const SOURCES = {
  users: (t, rows) => ({ users: rows }),
  htpasswd: (t) => ({ htpasswd: folder(t, { file: `ops:${HASH}\nann:${HASH}\noff:!${HASH}\n` })('file') }),
  findUser: (t, rows) => ({ findUser: async (name) => rows[name] })
}

/** One app stays open, so that the worker is started once. */
t.before(() => guardedApp(t))

/** An app with one worker, where "ann" has logged in. `occupy()` keeps the worker busy until `gate.release()`. */
async function appOf (t, source, options = {}) {
  const rows = { ops: { passwordHash: HASH }, ann: { passwordHash: HASH }, off: { passwordHash: HASH, enabled: false } }
  const gate = workerGate(t)
  const app = await guardedApp(t, { ...source(t, rows), pool: { threads: 1 }, ...options }, { logger: false })
  const arrive = countArrivals(app)
  await app.as('ann', 'right', HOME)
  const hashes = countHashes(t)
  let occupied = 0
  let occupier
  async function occupy () {
    // The gate would hold an earlier hash that has not ended yet, and this one would never start.
    await occupier
    gate.hold()
    occupier = app.status('nobody', `guess ${occupied++}`, from('10.9.9.9'))
    await until(() => hashes.take() === 1)
  }
  return Object.assign(app, { rows, gate, arrive, hashes, occupy })
}

for (const [name, source] of Object.entries(SOURCES)) {
  for (const lockout of [false, true]) {
    const title = `${name}${lockout ? ' with lockout' : ''}`

    t.test(`${title}: a repeated wrong password costs one hash per ttl, whatever the name`, async (t) => {
      const app = await appOf(t, source, { lockout })
      const time = clock(t)
      for (const round of [1, 2]) {
        for (const login of [['ops', 'old'], ['ann', 'old'], ['eve', 'old'], ['off', 'right']]) {
          const replies = [await app.as(...login, HOME), ...await times(5, () => app.as(...login, HOME))]
          t.strictSame([tally(replies), app.hashes.take()], [{ 401: 6 }, 1], `${login[0]}, round ${round}`)
        }
        time.advance(300_000)
      }
    })

    t.test(`${title}: a stale client at the user's address makes no one wait`, async (t) => {
      const app = await appOf(t, source, { lockout })
      for (const password of ['old', 'right']) await app.as('ann', password, HOME)
      app.hashes.take()
      await app.occupy()
      const replies = await times(40, (index) => app.as('ann', index % 4 === 0 ? 'old' : 'right', HOME))
      t.strictSame([tally(replies), app.hashes.take()], [{ 200: 30, 401: 10 }, 0])
    })

    t.test(`${title}: 1,000 parallel first requests cost one hash, also beside a stale client`, async (t) => {
      const app = await appOf(t, source, { lockout })
      const replies = await times(1010, (index) => app.as('ops', index % 101 === 0 ? 'old' : 'right', HOME))
      t.strictSame([tally(replies), app.hashes.take()], [{ 200: 1000, 401: 10 }, 2])
    })

    t.test(`${title}: beside a guesser, 300 addresses wait for one hash, also after the entry's expiry`, async (t) => {
      const app = await appOf(t, source, { lockout: lockout && { maxFailures: 1000 } })
      const time = clock(t)
      for (const cost of [0, 1]) {
        await app.occupy()
        const guess = (index) => app.as('ann', `guess ${cost} ${index}`, STRANGER)
        const flood = await app.arrive(30, () => times(30, guess))
        const logIn = (index) => app.as('ann', 'right', address(index + cost * 300))
        const hers = await app.arrive(300, () => times(300, logIn))
        app.gate.release()
        t.strictSame(tally(await hers.pending), { 200: 300 })
        t.strictSame([tally(await flood.pending), app.hashes.take()], [{ 401: 30 }, 30 + cost])

        await app.occupy()
        t.strictSame(tally(await times(300, logIn)), { 200: 300 }, 'none of them waits now')
        app.gate.release()
        time.advance(300_000)
      }
    })
  }

  t.test(`${name}: until its turn, a stranger learns of neither the right password nor a stale one`, async (t) => {
    const app = await appOf(t, source)
    for (const password of ['old', 'right']) await app.as('ann', password, HOME)
    app.hashes.take()
    await app.occupy()
    const answered = []
    const guess = (password) => app.status('ann', password, STRANGER).then((status) => answered.push(status))
    const { pending } = await app.arrive(3, () => Promise.all(['new', 'old', 'right'].map(guess)))
    t.strictSame(answered, [])
    app.gate.release()
    await pending
    t.strictSame([answered.sort(), app.hashes.take()], [[200, 401, 401], 1])
  })
}

t.test('a line that has had its hash goes behind those who came meanwhile', async (t) => {
  const app = await appOf(t, SOURCES.users)
  const order = []
  const note = (name) => () => order.push(name)
  app.gate.hold()
  const flood = await app.arrive(5, () => times(5, (index) => app.as('ops', `${index}`, STRANGER).then(note('guess'))))
  const hers = await app.arrive(50, () => times(50, () => app.as('ops', 'right', HOME).then(note('user'))))
  app.gate.release()
  await Promise.all([flood.pending, hers.pending])
  t.strictSame(order, ['guess', ...Array(50).fill('user'), ...Array(4).fill('guess')])
})

t.test('maxQueue bounds the hashes of a flood from many addresses, and not the logins that need none', async (t) => {
  const app = await appOf(t, SOURCES.users, { pool: { threads: 1, maxQueue: 3 } })
  await app.occupy()
  const hers = await app.arrive(100, () => times(100, (index) => app.as('ann', 'right', address(index))))
  const flood = await app.arrive(100, () => times(100, (index) => app.as('ops', `${index}`, address(index + 100))))
  app.gate.release()
  t.strictSame([tally(await hers.pending), tally(await flood.pending)], [{ 200: 100 }, { 401: 3, 503: 97 }])
})

t.test('a wrong password that becomes right works at once', async (t) => {
  const app = await appOf(t, SOURCES.findUser)
  const changes = {
    ops: () => { app.rows.ops.passwordHash = OTHER },
    eve: () => { app.rows.eve = { passwordHash: OTHER } },
    off: () => { app.rows.off.enabled = true }
  }
  for (const [name, change] of Object.entries(changes)) {
    const password = name === 'off' ? 'right' : 'other'
    const before = [await app.status(name, password), await app.status(name, password)]
    change()
    t.strictSame([...before, await app.status(name, password)], [401, 401, 200], name)
  }
})

t.test('another spelling of a name is hashed anew, whether or not the name exists', async (t) => {
  const findUser = (name) => name.toLowerCase() === 'ann' ? { username: 'ann', passwordHash: HASH } : null
  const app = await appOf(t, () => ({ findUser }))
  for (const name of ['ann', 'eve']) {
    for (const spelling of [name, name.toUpperCase()]) await app.as(spelling, 'wrong', STRANGER)
    t.equal(app.hashes.take(), 2, name)
  }
})

t.test('with the cache off, parallel requests still share a hash, and later ones do not', async (t) => {
  const app = await appOf(t, SOURCES.users, { cache: false })
  for (const [password, status] of [['right', 200], ['right', 200], ['old', 401], ['old', 401]]) {
    t.strictSame([tally(await times(300, () => app.as('ops', password))), app.hashes.take()], [{ [status]: 300 }, 1])
  }
})

t.test('invalidate refuses a removed user who is waiting, and costs other names nothing', async (t) => {
  const app = await appOf(t, SOURCES.findUser)
  app.rows.bob = { passwordHash: HASH }
  await app.as('ann', 'old', STRANGER)
  app.hashes.take()
  await app.occupy()
  const logins = ['ops', 'bob', 'bob']
  const { pending } = await app.arrive(3, () => Promise.all(logins.map((name) => app.status(name, 'right'))))
  delete app.rows.ops
  app.basicAuth.invalidate('ops')
  app.gate.release()
  t.strictSame([await pending, app.hashes.take()], [[401, 200, 200], 2])
  const later = [await app.status('bob', 'right'), await app.status('ann', 'right'), await app.status('ann', 'old')]
  t.strictSame([later, app.hashes.take()], [[200, 200, 401], 0])
})

t.test('invalidate refuses a user whose row or answer was read before it', async (t) => {
  for (const kind of ['findUser', 'validate']) {
    let [isKnown, open] = [true, undefined]
    async function lookUp () {
      const row = isKnown ? { id: 1, passwordHash: HASH } : null
      if (open === null) await new Promise((resolve) => { open = resolve })
      return row
    }
    const app = await guardedApp(t, { [kind]: lookUp, cache: { validate: true } })
    if (kind === 'findUser') await app.as('ops', 'right')
    open = null
    const pending = app.status('ops', 'right')
    await until(() => open)
    isKnown = false
    app.basicAuth.invalidate('OPS')
    open()
    t.equal(await pending, 401, kind)
  }
})

t.test('a validate that catches its abort pays for no guess', async (t) => {
  const signals = []
  const service = (password, signal) => new Promise((resolve, reject) => {
    if (signals.push(signal) === 1) resolve(password === 'right')
    signal.addEventListener('abort', () => reject(signal.reason))
  })
  const validate = (name, password, request, signal) => service(password, signal).catch(() => false)
  const app = await guardedApp(t, { validate, cache: { validate: true } })
  await app.serve()
  await app.as('ops', 'right', { ...HOME, headers: { host: 'localhost' } })
  for (const [index, password] of ['a', 'b', 'right'].entries()) {
    const socket = send(app, '/', { authorization: header('ops', password) })
    await until(() => signals.length === index + 2, 2000)
    socket.destroy()
    await until(() => signals.at(-1).aborted)
  }
  t.equal(await app.status('ops', 'right', { ...HOME, headers: { host: 'localhost' } }), 200)
})

t.test('a closing app gives waiting logins a second, and then 503', async (t) => {
  const gate = workerGate(t)
  const options = { users: { ops: HASH }, pool: { threads: 1 } }
  const app = await guardedApp(t, options, { logger: false, forceCloseConnections: 'idle' })
  const [arrive, hashes] = [countArrivals(app), countHashes(t)]
  const url = await app.serve()
  const guess = async (index) => (await fetch(url, { headers: { authorization: header('ops', `${index}`) } })).status
  gate.hold()
  const running = await arrive(1, () => guess('first'))
  const flood = await arrive(30, () => times(30, guess))
  const closed = app.close()
  t.strictSame(tally(await flood.pending), { 503: 30 })
  gate.release()
  await closed
  t.strictSame([await running.pending, hashes.take()], [401, 1])
})

t.test('logins that can be answered within that second are', async (t) => {
  const app = await appOf(t, SOURCES.users)
  await app.occupy()
  const { pending } = await app.arrive(20, () => times(20, () => app.as('ann', 'right', STRANGER)))
  const closed = app.close()
  setTimeout(app.gate.release, 20)
  t.strictSame([tally(await pending), await closed], [{ 200: 20 }, undefined])
})

t.test('while no one guesses at her name, a cached user does not wait at a new address', async (t) => {
  const app = await appOf(t, SOURCES.users)
  await app.as('ann', 'typo', STRANGER)
  app.hashes.take()
  await app.occupy()
  t.strictSame([await app.status('ann', 'right', address(1)), app.hashes.take()], [200, 0])
})

t.test('trying one password on many cached names gets no more than eight quick answers', async (t) => {
  const names = Array.from({ length: 10 }, (_, index) => `user${index}`)
  const app = await appOf(t, () => ({ findUser: () => ({ passwordHash: HASH }) }))
  for (const name of names) await app.as(name, 'right', HOME)
  app.hashes.take()
  await app.occupy()
  const wrong = await app.arrive(8, () => times(8, (index) => app.as(names[index], 'spring', address(index))))
  let answered = 0
  const right = await app.arrive(1, () => app.as(names[9], 'right', STRANGER).then(() => answered++))
  t.strictSame([answered, await app.status(names[9], 'right', HOME)], [0, 200])
  app.gate.release()
  await Promise.all([wrong.pending, right.pending])
})

t.test("with maxQueue 0, a client's parallel first requests still share one hash", async (t) => {
  const app = await appOf(t, SOURCES.users, { pool: { threads: 1, maxQueue: 0 } })
  t.strictSame([tally(await times(50, () => app.as('ops', 'right', HOME))), app.hashes.take()], [{ 200: 50 }, 1])
})

t.test("a closing app does not work off the logins in lockout's line", async (t) => {
  let calls = 0
  const validate = () => sleep(100, ++calls > 0)
  const options = { validate, lockout: { by: 'ip', maxFailures: 2 } }
  const app = await guardedApp(t, options, { logger: false, forceCloseConnections: 'idle' })
  const arrive = countArrivals(app)
  const url = await app.serve()
  const logIn = async (index) => (await fetch(url, { headers: { authorization: header(`${index}`, 'right') } })).status
  const { pending } = await arrive(150, () => times(150, logIn))
  await app.close()
  t.strictSame(tally(await pending), { 200: calls, 503: 150 - calls })
  t.ok(calls < 150, `${calls} were checked`)
})

t.test('a body that is refused while the app closes does not keep it open', async (t) => {
  let refuse
  const validate = () => new Promise((resolve) => { refuse = () => resolve(false) })
  const app = await guardedApp(t, { validate }, { logger: false, forceCloseConnections: 'idle' })
  app.post('/upload', { onRequest: app.basicAuth }, async () => 'ok')
  const { port } = new URL(await app.serve())
  const socket = connect(port, '127.0.0.1').on('error', () => {}).resume()
  socket.write(`POST /upload HTTP/1.1\r\nHost: a\r\nAuthorization: ${header('ops', 'x')}\r\nContent-Length: 99\r\n\r\n`)
  await until(() => refuse)
  let isClosed = false
  app.close().then(() => { isClosed = true })
  await until(() => !app.server.listening)
  refuse()
  t.ok(await until(() => isClosed, 8000), 'before the 10 s that a refused body gets otherwise')
})

t.test('between the expiry of a login and its sweep, a guess still costs its address the quick answers', async (t) => {
  const app = await appOf(t, SOURCES.users)
  clock(t).advance(300_000)
  await app.occupy()
  const answered = []
  const guess = (password) => app.status('ann', password, HOME).then((status) => answered.push(status))
  const { pending } = await app.arrive(2, () => Promise.all(['wrong', 'right'].map(guess)))
  t.strictSame(answered, [])
  app.gate.release()
  await pending
  t.strictSame(answered, [401, 200])
})
