'use strict'

// A flood of guesses does not shut out an address that has logged in, even after `cache.ttl`.
// These tests count hashes, and measure no time.
const t = require('tap')
const { from, guardedApp, header, tally, times } = require('../support/app')
const { bcrypt, countHashes } = require('../support/hashes')
const { folder } = require('../support/programs')
const { send } = require('../support/sockets')
const { clock, sleep, until } = require('../support/time')
const { countArrivals, workerGate } = require('../support/turns')

const HASH = bcrypt('right')
const NAMES = ['ann', 'bob', 'cy', 'di']
const ROWS = Object.fromEntries(NAMES.map((name) => [name, { passwordHash: HASH }]))
const [HOME, OFFICE, NEW] = ['10.0.0.1', '10.0.0.2', '10.0.0.3'].map(from)
const TTL = 40

const SOURCES = {
  users: () => ({ users: ROWS }),
  htpasswd: (t) => ({ htpasswd: folder(t, { file: `ann:${HASH}\n` })('file') }),
  findUser: () => ({ findUser: async (name) => ROWS[name] })
}

/** One app stays open, so that the worker is started once. */
t.before(() => guardedApp(t))

/**
 * An app with one worker, whose cache entries last until `expire()`. A flood has more addresses than
 * `maxQueue`, so a login that waits behind it gets 503.
 */
async function appOf (t, { options = SOURCES.users(), cache = {}, addresses = 20, maxQueue = 16 } = {}) {
  const [gate, time] = [workerGate(t), clock(t)]
  const settings = { pool: { threads: 1, maxQueue }, cache: { ttl: TTL, ...cache }, ...options }
  const app = await guardedApp(t, settings, { logger: false })
  const arrive = countArrivals(app)
  const hashes = countHashes(t)
  let guesses = 0

  async function expire () {
    time.advance(TTL)
    // A timer that starts now ends after that of the cache's sweep.
    await sleep(TTL + 5)
  }

  /** Holds the worker, and has many addresses guess at "ann". `end()` lets the hashes run. */
  async function flood () {
    const guess = (index) => app.status('ann', `guess ${guesses++}`, from(`10.1.${index >> 8}.${index & 255}`))
    gate.hold()
    const { pending } = await arrive(addresses, () => times(addresses, guess))
    hashes.take()
    return {
      end () {
        gate.release()
        return pending
      }
    }
  }

  /** Sends logins during a flood. Gives their statuses, and how many hashes had started by each reply. */
  async function duringFlood (...logins) {
    const { end } = await flood()
    const replies = []
    for (const login of logins) {
      const reply = () => app.status(...login).then((status) => ({ status, hashes: hashes.peek() }))
      replies.push((await arrive(1, reply)).pending)
    }
    await end()
    return Promise.all(replies)
  }

  const statusesDuringFlood = async (...logins) => (await duringFlood(...logins)).map(({ status }) => status)
  return Object.assign(app, { arrive, expire, flood, duringFlood, statusesDuringFlood })
}

for (const [name, source] of Object.entries(SOURCES)) {
  for (const lockout of [false, true]) {
    t.test(`${name}, lockout ${lockout}: a returning address goes before 300 guessing ones`, async (t) => {
      const app = await appOf(t, { options: { ...source(t), lockout }, addresses: 300, maxQueue: 256 })
      await app.as('ann', 'right', HOME)
      await app.expire()
      const [home, stranger] = await app.duringFlood(['ann', 'right', HOME], ['ann', 'right', NEW])
      t.equal(home.status, 200)
      // Her own, and the next one, which starts before her reply is written.
      t.ok(home.hashes <= 2, `${home.hashes} hashes`)
      t.equal(stranger.status, 503)
    })
  }
}

t.test("a browser's parallel requests all go first, after every expiry", async (t) => {
  const app = await appOf(t)
  await app.as('ann', 'right', HOME)
  for (const round of [1, 2]) {
    await app.expire()
    const statuses = await app.statusesDuringFlood(...Array(6).fill(['ann', 'right', HOME]))
    t.strictSame(tally(statuses), { 200: 6 }, `round ${round}`)
  }
})

t.test('an address stays trusted when a colleague elsewhere renews the login', async (t) => {
  const app = await appOf(t)
  for (const place of [HOME, OFFICE]) await app.as('ann', 'right', place)
  await app.expire()
  await app.as('ann', 'right', OFFICE)
  t.strictSame(await app.duringFlood(['ann', 'right', HOME]), [{ status: 200, hashes: 0 }])
})

t.test('a login that the cache had no room for goes first too', async (t) => {
  const app = await appOf(t, { cache: { max: 1 } })
  await app.as('ann', 'right', HOME)
  await app.as('bob', 'right', HOME)
  t.strictSame(await app.statusesDuringFlood(['ann', 'right', HOME]), [200])
})

t.test('a new wrong password ends it, until the next login', async (t) => {
  const app = await appOf(t)
  await app.as('ann', 'right', HOME)
  await app.expire()
  t.strictSame(await app.statusesDuringFlood(['ann', 'wrong', HOME]), [401])
  t.strictSame(await app.statusesDuringFlood(['ann', 'right', HOME]), [503])
  await app.as('ann', 'right', HOME)
  await app.expire()
  t.strictSame(await app.statusesDuringFlood(['ann', 'right', HOME]), [200])
})

t.test("a stale cron job does not cost its office the privilege, or another name's", async (t) => {
  const app = await appOf(t)
  const logins = [['ann', 'old'], ['ann', 'right'], ['ann', 'old'], ['bob', 'right']]
  for (const login of logins) await app.as(...login, OFFICE)
  await app.expire()
  await app.as('ann', 'old', OFFICE)
  await app.as('bob', 'typo', HOME)
  await app.expire()
  const [, ann, bob] = await app.statusesDuringFlood(
    ['ann', 'old', OFFICE], ['ann', 'right', OFFICE], ['bob', 'right', OFFICE]
  )
  t.strictSame({ ann, bob }, { ann: 200, bob: 200 })
})

/** pip sends the name with an empty password first, and then the password from its keyring. */
const PIP = { ...SOURCES.users(), allowEmptyCredentials: true }

t.test("pip's empty password gets its 401 during a flood, and its address stays trusted", async (t) => {
  const app = await appOf(t, { options: PIP })
  const pip = [['ann', '', HOME], ['ann', 'right', HOME]]
  await app.as('ann', 'right', HOME)
  t.strictSame(await app.statusesDuringFlood(...pip), [401, 200], 'while the login is cached')
  for (const round of [1, 2]) {
    await app.expire()
    t.strictSame(await app.statusesDuringFlood(...pip), [401, 200], `in parallel, round ${round}`)
  }
  await app.expire()
  const probe = await app.statusesDuringFlood(pip[0])
  const login = await app.statusesDuringFlood(pip[1])
  t.strictSame({ probe, login }, { probe: [401], login: [200] }, 'one after the other')
})

t.test('an empty password buys no guess, and nothing at a new address', async (t) => {
  const app = await appOf(t, { options: PIP })
  await app.as('ann', 'right', HOME)
  await app.expire()
  t.strictSame(await app.statusesDuringFlood(['ann', '', NEW], ['bob', '', HOME]), [503, 503])
  await app.as('ann', 'wrong', HOME)
  await app.as('ann', '', HOME)
  t.strictSame(await app.statusesDuringFlood(['ann', 'right', HOME]), [503])
})

t.test('an empty password costs a name that has logged in the same hashes as an unknown one', async (t) => {
  const app = await appOf(t, { options: PIP })
  await app.as('ann', 'right', HOME)
  const hashes = countHashes(t)
  const costs = { ann: [], nobody: [] }
  for (const name of ['ann', 'ann', 'nobody', 'nobody']) {
    await app.as(name, '', HOME)
    costs[name].push(hashes.take())
  }
  t.strictSame(costs, { ann: [1, 0], nobody: [1, 0] })
})

t.test('an empty password goes first in only one spelling of a name', async (t) => {
  const findUser = async (name) => ({ username: name.trim(), passwordHash: HASH })
  const app = await appOf(t, { options: { findUser, allowEmptyCredentials: true } })
  await app.as('ann', 'right', HOME)
  await app.expire()
  t.strictSame(await app.statusesDuringFlood(['ann', '', HOME], ['ann ', '', HOME]), [401, 503])
})

t.test('of parallel guesses from a trusted address, only the first goes first', async (t) => {
  const app = await appOf(t)
  await app.as('ann', 'right', HOME)
  await app.expire()
  const guesses = ['a', 'b', 'c', 'right'].map((password) => ['ann', password, HOME])
  t.strictSame(await app.statusesDuringFlood(...guesses), [401, 503, 503, 503])
})

t.test('an attacker at her address cannot search for the password that is going first', async (t) => {
  const app = await appOf(t)
  await app.as('ann', 'right', HOME)
  await app.expire()
  const logins = ['right', 'wrong', 'right'].map((password) => ['ann', password, HOME])
  t.strictSame(await app.statusesDuringFlood(...logins), [200, 503, 503])
})

t.test('a login to one name buys nothing at another, and no hash while it is cached', async (t) => {
  const app = await appOf(t)
  await app.as('bob', 'right', HOME)
  t.strictSame(await app.statusesDuringFlood(['ann', 'right', HOME], ['bob', 'wrong', HOME]), [503, 503])
})

t.test('one address with many accounts takes only every second hash from a new user', async (t) => {
  const app = await appOf(t)
  for (const name of NAMES) await app.as(name, 'right', HOME)
  await app.expire()
  const replies = await app.duringFlood(...NAMES.map((name) => [name, 'right', HOME]))
  const gaps = replies.slice(1).map(({ hashes }, index) => hashes - replies[index].hashes)
  const statuses = tally(replies.map(({ status }) => status))
  t.strictSame({ statuses, gaps }, { statuses: { 200: 4 }, gaps: [2, 2, 2] })
})

t.test('hanging up while waiting does not end it', async (t) => {
  const app = await appOf(t)
  await app.serve()
  await app.as('ann', 'right')
  await app.expire()
  const { end } = await app.flood()
  const { pending: socket } = await app.arrive(1, () => send(app, '/', { authorization: header('ann', 'right') }))
  socket.destroy()
  await until(() => new Promise((resolve) => app.server.getConnections((_error, count) => resolve(count === 0))))
  const { pending } = await app.arrive(1, () => app.status('ann', 'right'))
  await end()
  t.equal(await pending, 200)
})

t.test('invalidate ends it, and so does the bound on accounts', async (t) => {
  const app = await appOf(t, { cache: { max: 2 } })
  for (const name of ['ann', 'bob', 'cy']) await app.as(name, 'right', HOME)
  await app.expire()
  app.basicAuth.invalidate('BOB')
  const [ann, bob, cy] = await app.statusesDuringFlood(...['ann', 'bob', 'cy'].map((name) => [name, 'right', HOME]))
  t.strictSame({ ann, bob, cy }, { ann: 503, bob: 503, cy: 200 })
})

t.test('of one login, the latest 256 addresses are kept', async (t) => {
  const app = await appOf(t)
  await app.as('ann', 'right', HOME)
  await app.as('ann', 'right', OFFICE)
  await times(255, (index) => app.as('ann', 'right', from(`10.2.0.${index}`)))
  await app.expire()
  t.strictSame(await app.statusesDuringFlood(['ann', 'right', HOME], ['ann', 'right', OFFICE]), [503, 200])
})
