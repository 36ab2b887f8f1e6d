'use strict'

// Seeded schedules of right, stale and guessing clients over real sockets, held against what must be true of any.
const { writeFileSync } = require('node:fs')
const fc = require('fast-check')
const t = require('tap')
const { guardedApp, header } = require('../support/app')
const { bcrypt, countHashes } = require('../support/hashes')
const { folder } = require('../support/programs')
const { send } = require('../support/sockets')
const { clock, until } = require('../support/time')
const { countArrivals, workerGate } = require('../support/turns')

const TTL = 300_000
const PASSWORDS = ['first', 'second']
const HASHES = PASSWORDS.map((password) => bcrypt(password))

const name = fc.constantFrom('ops', 'ops', 'ann', 'off', 'eve')
const password = fc.constantFrom('right', 'right', 'right', 'stale', 'guess')
const login = fc.record({ name, password, client: fc.nat(3), hangsUp: fc.nat(4).map((number) => number === 0) })

/** In each round the worker is busy while the logins arrive. Between rounds, time passes or a row changes. */
const round = fc.record({
  logins: fc.array(login, { minLength: 6, maxLength: 14 }),
  then: fc.constantFrom('nothing', 'nothing', 'nothing', 'expire', 'rotate', 'invalidate')
})

const SOURCES = {
  users: ({ rows }) => ({ users: rows }),
  htpasswd: ({ path }) => ({ htpasswd: path }),
  findUser: ({ rows }) => ({ findUser: async (name) => rows[name] })
}

async function play (t, sourceName, lockout, rounds) {
  const row = (enabled) => ({ passwordHash: HASHES[0], enabled })
  const rows = { ops: row(true), ann: row(true), off: row(false) }
  const path = folder(t)('file')
  writeFileSync(path, `ops:${HASHES[0]}\nann:${HASHES[0]}\noff:!${HASHES[0]}\n`)
  const options = { ...SOURCES[sourceName]({ rows, path }), lockout, pool: { threads: 1 } }
  const [gate, time] = [workerGate(t), clock(t)]
  const app = await guardedApp(t, options, { logger: false, trustProxy: '127.0.0.1' })
  const arrive = countArrivals(app)
  await app.serve()
  await app.as('ann', PASSWORDS[0], { remoteAddress: '10.9.9.9' })
  const hashes = countHashes(t)

  // The model: which verdicts have been paid for, which addresses may have them at once, and at which names a guess
  // has been seen for free.
  const paid = new Set([`ann ${PASSWORDS[0]}`])
  const [trusted, guessedAt] = [new Set(), new Set()]
  const forget = (set, start) => set.forEach((entry) => entry.startsWith(start) && set.delete(entry))
  let [guesses, opsVersion] = [0, 0]

  for (const [number, { logins, then }] of rounds.entries()) {
    gate.hold()
    const blocker = app.status('nobody', `round ${number}`, { remoteAddress: '10.9.9.9' })
    await until(() => hashes.take() === 1)

    const waiting = []
    for (const { name, password: kind, client, hangsUp } of logins) {
      const rightOne = PASSWORDS[name === 'ops' ? opsVersion : 0]
      const password = { right: rightOne, stale: 'stale', guess: `guess ${guesses++}` }[kind]
      const expected = kind === 'right' && ['ops', 'ann'].includes(name) ? 200 : 401
      const [verdict, place] = [`${name} ${password}`, `${name} ${client}`]
      const headers = { authorization: header(name, password), 'x-forwarded-for': `10.0.0.${client}` }

      const { pending: socket } = await arrive(1, () => send(app, '/', headers))
      let status
      socket.once('data', (data) => { status = Number(String(data).slice(9, 12)) })
      const isCached = ['ops', 'ann'].includes(name) && paid.has(`${name} ${rightOne}`)
      const mayAsk = isCached && (trusted.has(place) || !guessedAt.has(name))
      if (mayAsk && expected === 200) trusted.add(place)
      if (trusted.has(place) && paid.has(verdict)) {
        t.equal(await until(() => status), expected, 'an address that has logged in does not wait')
        continue
      }
      trusted.delete(place)
      if (mayAsk) guessedAt.add(name)
      waiting.push({ socket, name, mayAsk, verdict, place, expected, hangsUp, status: () => status })
    }

    await app.inject('/open')
    const answered = waiting.filter(({ status }) => status() !== undefined).map(({ verdict }) => verdict)
    t.strictSame(answered, [], 'all others wait for a turn')
    const stayers = waiting.filter(({ hangsUp }) => !hangsUp)
    for (const { socket, hangsUp } of waiting) if (hangsUp) socket.destroy()
    await until(async () => await new Promise((resolve) =>
      app.server.getConnections((_error, count) => resolve(count))) === stayers.length)
    await new Promise((resolve) => setTimeout(resolve, 5))
    gate.release()
    await blocker
    await until(() => stayers.every(({ status }) => status() !== undefined))

    const unpaid = new Set(stayers.map(({ verdict }) => verdict).filter((verdict) => !paid.has(verdict)))
    t.strictSame(stayers.map(({ status }) => status()), stayers.map(({ expected }) => expected))
    t.equal(hashes.take(), unpaid.size, 'each new verdict costs one hash, and a known one none')
    for (const verdict of unpaid) paid.add(verdict)
    for (const { place, expected } of stayers) if (expected === 200) trusted.add(place)
    for (const { name, mayAsk } of stayers) if (mayAsk) guessedAt.delete(name)

    if (then === 'expire') {
      time.advance(TTL)
      // The shortcut for listed users reads no clock, and waits for a timer that this clock does not move.
      if (sourceName !== 'findUser') app.basicAuth.invalidate()
      for (const set of [paid, trusted, guessedAt]) set.clear()
    } else if (then === 'invalidate') {
      app.basicAuth.invalidate('ann')
      paid.delete(`ann ${PASSWORDS[0]}`)
      forget(trusted, 'ann ')
      guessedAt.delete('ann')
    } else if (then === 'rotate' && sourceName === 'findUser' && opsVersion === 0) {
      rows.ops.passwordHash = HASHES[++opsVersion]
      for (const set of [paid, trusted]) forget(set, 'ops ')
      guessedAt.delete('ops')
    }
  }
}

t.before(() => guardedApp(t))

let seed = 7617
for (const source of Object.keys(SOURCES)) {
  for (const lockout of [false, { maxFailures: 1000 }]) {
    const schedules = fc.sample(fc.array(round, { minLength: 6, maxLength: 6 }), { seed: seed++, numRuns: 3 })
    for (const [index, rounds] of schedules.entries()) {
      t.test(`${source}${lockout ? ' with lockout' : ''}, schedule ${index}`, (t) => play(t, source, lockout, rounds))
    }
  }
}
