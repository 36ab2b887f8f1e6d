'use strict'

// Requests a second from repeat clients, as a share of the same server's open route.
const { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } = require('node:fs')
const { tmpdir } = require('node:os')
const { join } = require('node:path')
const { basicAuthHeader } = require('fastify-basic-guard')
const { nginxConfig } = require('../test/support/nginx')
const { which } = require('../test/support/programs')
const { startFastify, startServer, wrk } = require('./load')
const { figure, interleave, median, ratios, row, spread } = require('./measure')
const { HASH } = require('./peers')

const ROUNDS = 15

// These take 60 ms or more a request, so more connections would only leave work behind for the next round.
const SLOW = { connections: 1, seconds: 2 }

async function logIn ({ guarded }, username, password = 'right') {
  await (await fetch(guarded, { headers: { authorization: basicAuthHeader(username, password) } })).text()
}

async function compare (server, cases, rounds = ROUNDS) {
  await interleave(2, cases)
  const results = await interleave(rounds, cases)
  await server.stop()
  return results
}

/** Prints a server's row, and gives its guarded rates. */
async function share (name, server, load = {}) {
  await logIn(server, 'ops')
  const { open, guarded } = await compare(server, { open: () => wrk(server.open), guarded: () => wrk(server.guarded, load) }, load === SLOW ? 3 : ROUNDS)
  row(name, `${spread(ratios(guarded, open))} of the open route, ${figure(median(guarded))} requests a second`)
  return guarded
}

async function manyUsers () {
  const [small, large] = [await startFastify('ours'), await startFastify('many')]
  await logIn(small, 'user0')
  for (let index = 0; index < 1000; index++) await logIn(large, `user${index}`)
  const { one, many } = await compare(large, { one: () => wrk(small.guarded, { login: 'user#:right' }), many: () => wrk(large.guarded, { login: 'user#:right', modulo: 1000 }) })
  await small.stop()
  row('1,000 active users of 100,000', `${spread(ratios(many, one))} of the rate with one`)
}

const OTHERS = {
  Caddy (port, path) {
    writeFileSync(path('Caddyfile'), `{\nadmin off\nauto_https off\n}\nhttp://127.0.0.1:${port} {\nbind 127.0.0.1\nbasicauth /guarded/* {\nops ${HASH}\n}\nrespond "hello"\n}\n`)
    return [which('caddy'), ['run', '--adapter', 'caddyfile', '--config', path('Caddyfile')]]
  },
  nginx (port, path) {
    for (const name of ['open', 'guarded']) mkdirSync(path(name))
    for (const [name, text] of Object.entries({ 'open/7': 'hello', 'guarded/7': 'hello', users: `ops:${HASH}\n`, config: nginxConfig(path, port) })) writeFileSync(path(name), text)
    return [which('nginx'), ['-e', 'stderr', '-c', path('config')]]
  }
}

async function other (name) {
  if (which(name.toLowerCase()) === undefined) return row(name, 'not installed')
  const directory = mkdtempSync(join(tmpdir(), 'bench-'))
  chmodSync(directory, 0o755)
  const server = await startServer((port) => OTHERS[name](port, (file = '') => join(directory, file)), { env: { XDG_CONFIG_HOME: directory, XDG_DATA_HOME: directory } })
  await share(`${name} with the same hash`, server, name === 'nginx' ? SLOW : {})
  rmSync(directory, { recursive: true })
}

module.exports = async function throughput () {
  const ours = await share('Repeat client, bcrypt cost 10', await startFastify('ours'))
  await share('A hook that only digests the header', await startFastify('floor'))
  await share('Repeat client through an async `findUser`', await startFastify('findUser'))
  const rules = await startFastify('rules')
  await logIn(rules, 'eve', 'a guess, so that the lockout store is not empty')
  await share('Paths, address rules, schedule and memory lockout all on', rules)
  await manyUsers()
  await share('`@fastify/basic-auth` with `===`', await startFastify('peerEquals'))
  const peer = await share('`@fastify/basic-auth` with `bcryptjs`', await startFastify('peerBcrypt'), SLOW)
  row('Ours against that', `${figure(median(ours) / median(peer))} times`)
  for (const name of Object.keys(OTHERS)) await other(name)
}
