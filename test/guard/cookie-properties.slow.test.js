'use strict'

const { deepStrictEqual } = require('node:assert')
const fc = require('fast-check')
const t = require('tap')
const { guardedApp, header } = require('../support/app')
const { bcrypt, countHashes } = require('../support/hashes')
const { clock } = require('../support/time')
const { earn, setCookiesOf, visit } = require('./cookies')

const seed = 6265
const TTL = 1000
const LOCKOUT = { maxFailures: 3, window: 1e9, duration: 700, by: 'username' }

const name = fc.constantFrom('ann', 'bob')
const password = fc.constantFrom('one', 'two')
const browser = fc.nat(2)

/** `sends` is the request's header. `'wrong'` is a password that was never tried before. */
const request = fc.record({
  browser,
  name,
  sends: fc.constantFrom('nothing', 'bearer', 'right', 'right', 'wrong', 'wrong')
})
const step = fc.oneof(
  { weight: 10, arbitrary: fc.record({ request }) },
  fc.record({ name, change: fc.record({ password }) }),
  fc.record({ name, change: fc.record({ enabled: fc.boolean(), exists: fc.boolean() }) }),
  fc.record({ name, change: fc.constant({ enabled: true, exists: true }) }),
  fc.record({ name, change: fc.record({ roles: fc.constantFrom([], ['staff']) }) }),
  fc.record({ wait: fc.constantFrom(1, 300, 699, 999, 1000) }),
  fc.record({ clears: browser })
)

/** Three wrong passwords in a row, which start a lock unless a cookie admits them. */
const typos = request.map((typo) => Array(3).fill({ request: { ...typo, sends: 'wrong' } }))

/** The manual's rules, with a plain record in place of each cookie. */
class Model {
  cookies = []
  lockedUntil = { ann: 0, bob: 0 }
  guesses = { ann: new Set(), bob: new Set() }
  /** Lockout forgives only so many guesses. A run ends before that limit can matter. */
  forgiven = 0

  constructor (rows) {
    this.rows = rows
  }

  admits ({ name, password }) {
    const row = this.rows[name]
    return row.exists && row.enabled && row.password === password
  }

  afterRules (name, how) {
    return this.rows[name].roles.includes('staff') ? { status: 200, name, how } : { status: 403 }
  }

  request (browser, login) {
    const cookie = this.cookies[browser]
    const isValid = cookie !== undefined && Date.now() < cookie.expires && this.admits(cookie)
    const fitsHeader = login === undefined || login.name === cookie?.name
    if (isValid && fitsHeader) return this.afterRules(cookie.name, 'cookie')
    if (login === undefined) return { status: 401 }
    if (Date.now() < this.lockedUntil[login.name]) return { status: 429 }

    const guesses = this.guesses[login.name]
    if (!this.admits(login)) {
      guesses.add(login.password)
      if (guesses.size === LOCKOUT.maxFailures) {
        this.lockedUntil[login.name] = Date.now() + LOCKOUT.duration
        guesses.clear()
      }
      return { status: 401 }
    }

    this.forgiven += guesses.size
    guesses.clear()
    const answer = this.afterRules(login.name, 'password')
    if (answer.status === 200) this.cookies[browser] = { ...login, expires: Date.now() + TTL }
    return answer
  }
}

function answerOf (reply) {
  if (reply.statusCode !== 200) {
    const sets = setCookiesOf(reply).length > 0
    return { status: reply.statusCode, ...sets && { sets } }
  }
  const how = setCookiesOf(reply).length > 0 ? 'password' : 'cookie'
  return { status: 200, name: reply.json().user.username, how }
}

const STORED = {
  'plain passwords': { one: 'one', two: 'two' },
  hashes: { one: bcrypt('one'), two: bcrypt('two') }
}

for (const [kind, stored] of Object.entries(STORED)) {
  t.test(`with ${kind}, logins, cookies, rows, locks and time follow the model`, async (t) => {
    const time = clock(t)
    const seen = new Set()

    async function play (steps) {
      const newRow = () => ({ exists: true, enabled: true, password: 'one', roles: ['staff'] })
      const rows = { ann: newRow(), bob: newRow() }
      function findUser (name) {
        const { exists, ...row } = rows[name]
        return exists ? { ...row, password: stored[row.password] } : null
      }
      const options = { findUser, roles: ['staff'], lockout: LOCKOUT, cookie: { ttl: TTL } }
      const app = await guardedApp(t, options, { logger: { level: 'warn', stream: { write () {} } } })
      // An unknown name is checked against a hash like the last ones that were seen.
      await app.as('ann', 'one')
      const model = new Model(rows)
      const jars = []

      async function send ({ browser, name, sends }, index) {
        const password = { right: rows[name].password, wrong: `guess ${index}` }[sends]
        const login = password && { name, password }
        const authorization = login ? header(name, password) : 'Bearer token'
        const headers = sends === 'nothing' ? {} : { authorization }
        const reply = await visit(app, jars[browser] ?? 'a=b', { headers })
        jars[browser] = setCookiesOf(reply)[0]?.split(';')[0] ?? jars[browser]

        const isLocked = Date.now() < model.lockedUntil[name]
        const expected = model.request(browser, login)
        seen.add(expected.how ?? expected.status)
        if (isLocked && login && expected.how === 'cookie') seen.add('cookie in a lock')
        return { actual: answerOf(reply), expected }
      }

      for (const [index, { request, name, change, wait, clears }] of steps.entries()) {
        if (model.forgiven > 2 * LOCKOUT.maxFailures) break
        if (change !== undefined) Object.assign(rows[name], change)
        if (wait !== undefined) time.advance(wait)
        if (clears !== undefined) jars[clears] = model.cookies[clears] = undefined
        if (request === undefined) continue
        const { actual, expected } = await send(request, index)
        deepStrictEqual(actual, expected)
      }
      await app.close()
    }

    const stepOrTypos = fc.oneof({ weight: 12, arbitrary: step }, typos)
    const steps = fc.array(stepOrTypos, { minLength: 40 }).map((some) => some.flat())
    const numRuns = kind === 'hashes' ? 15 : 100
    await t.resolves(fc.assert(fc.asyncProperty(steps, play), { seed, numRuns }))
    t.strictSame(seen, new Set([401, 403, 429, 'password', 'cookie', 'cookie in a lock']))
  })
}

t.test('any other value counts as no cookie, and costs no look-up and no hash', async (t) => {
  let lookUps = 0
  const row = { passwordHash: bcrypt('right') }
  const options = { findUser: () => ++lookUps && row, cookie: { name: 'login' } }
  const app = await guardedApp(t, options, { logger: false })
  const good = (await earn(app)).slice('login='.length)
  const parts = good.split('.')
  const hashes = countHashes(t)
  lookUps = 0

  const character = fc.nat(255).map((code) => String.fromCharCode(code))
  const oddParts = ['', '.', '%', '%2E', '"', '=', ';', 'login=', '-1', '1e99', '9'.repeat(16), '李']
  const piece = fc.oneof(character, fc.constantFrom(...parts, ...oddParts, 'A'.repeat(5000)))
  const values = fc.oneof(
    fc.array(piece, { maxLength: 12 }).map((pieces) => pieces.join('')),
    fc.tuple(fc.nat(4), piece).map(([index, part]) => parts.with(index, part).join('.')),
    fc.tuple(fc.nat(good.length), character, fc.nat(1)).map(([at, added, cut]) => {
      return good.slice(0, at) + added + good.slice(at + cut)
    }),
    fc.nat(good.length - 1).map((length) => good.slice(0, length)),
    fc.constantFrom(`"${good}"`, good.replaceAll('.', '%2E'), `${good}=`, `${good}.`)
  )
  const isGood = (value) => value.split(';')[0].replace(/^[ \t]+|[ \t]+$/g, '') === good

  const isRefused = fc.asyncProperty(values.filter((value) => !isGood(value)), async (value) => {
    const reply = await visit(app, `login=${value}`)
    return reply.json().code === 'FST_BASIC_AUTH_MISSING_CREDENTIALS'
  })
  await t.resolves(fc.assert(isRefused, { seed, numRuns: 4000 }))
  t.strictSame({ lookUps, hashes: hashes.take() }, { lookUps: 0, hashes: 0 })
  t.equal((await visit(app, `login=${good}`)).statusCode, 200)
})
