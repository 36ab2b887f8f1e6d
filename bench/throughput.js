'use strict'

// Requests a second from returning clients, as a share of the same server's open route.
const { which } = require('../test/support/programs')
const { ask, startFastify, startRedis, wrk } = require('./load')
const { figure, interleave, isChosen, median, ratios, row, spread, table } = require('./measure')
const { startOther } = require('./other-servers')
const { LABELS, NAME, PASSWORD } = require('./setups')

// One process of a server can be several percent faster than the next, so each case gets more than one.
const PROCESSES = 2
const ROUNDS = 4

// These take 60 ms or more a request, so more connections would only leave work behind for the next round.
const SLOW = { connections: 1 }
const MANY = { username: 'user#', users: 1000 }

async function startWithRedis () {
  const redis = await startRedis()
  const server = await startFastify('redis', { env: { REDIS_PORT: redis.port } })
  return { ...server, stop: () => server.stop().then(redis.stop) }
}

const fastify = (setup, load) => ({ label: LABELS[setup], start: () => startFastify(setup), load })

const CASES = [
  ...['peer', 'plain', 'list', 'rules', 'validate', 'findUser'].map((setup) => fastify(setup)),
  fastify('many', MANY),
  { label: LABELS.redis, program: 'redis-server', start: startWithRedis },
  fastify('sqlite'),
  fastify('peerSqlite'),
  fastify('peerBcrypt', SLOW),
  { label: 'Caddy, with bcrypt', program: 'caddy', start: () => startOther('caddy') },
  { label: 'nginx, with bcrypt', program: 'nginx', start: () => startOther('nginx'), load: SLOW }
]

async function measure ({ start, load = {} }) {
  const server = await start()
  // The guess proves that the route is guarded, and leaves a lockout store something to look through.
  const { status } = await ask(server.guarded, 'eve', 'a guess')
  if (status !== 401) throw new Error(`A wrong password got ${status}`)
  const { username = NAME, users = 1 } = load
  for (let index = 0; index < users; index++) await ask(server.guarded, username.replace('#', index), PASSWORD)

  const loads = { open: () => wrk(server.open), guarded: () => wrk(server.guarded, load) }
  await interleave(1, loads)
  const rates = await interleave(ROUNDS, loads)
  await server.stop()
  return rates
}

module.exports = async function throughput () {
  if (which('wrk') === undefined) return console.log('No throughput: install wrk.')
  const results = new Map(CASES.filter(({ label }) => isChosen(label)).map((one) => [one, []]))
  for (let turn = 0; turn < PROCESSES; turn++) {
    for (const [one, runs] of results) {
      if (one.program === undefined || which(one.program)) runs.push(await measure(one))
    }
  }
  table('Set-up', "Share of the same server's open route", 'Requests a second')
  for (const [{ label, program }, runs] of results) {
    const open = runs.flatMap((rates) => rates.open)
    const guarded = runs.flatMap((rates) => rates.guarded)
    if (runs.length === 0) row(label, `${program} is not installed`, '')
    else row(label, spread(ratios(guarded, open)), figure(median(guarded)))
  }
}
