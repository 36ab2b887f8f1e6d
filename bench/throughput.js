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

// One process of a server can be several percent faster than the next, so each case gets a few.
const [PROCESSES, ROUNDS] = [3, 5]

// These take 60 ms or more a request, so more connections would only leave work behind for the next round.
const SLOW = { connections: 1 }

async function logIn (url, username, password = 'right') {
  await (await fetch(url, { headers: { authorization: basicAuthHeader(username, password) } })).text()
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

async function startOther (name) {
  const directory = mkdtempSync(join(tmpdir(), 'bench-'))
  process.on('exit', () => rmSync(directory, { recursive: true }))
  chmodSync(directory, 0o755)
  return startServer((port) => OTHERS[name](port, (file = '') => join(directory, file)), { env: { XDG_CONFIG_HOME: directory, XDG_DATA_HOME: directory } })
}

/** A case gives a running server, and the two loads to compare on it. */
const againstOpen = (start, load) => async () => {
  const server = await start()
  await logIn(server.guarded, 'ops')
  await logIn(server.guarded, 'eve', 'a guess, so that a lockout store is not empty')
  return { server, base: () => wrk(server.open), guarded: () => wrk(server.guarded, load) }
}

async function manyAgainstOne () {
  const server = await startFastify('many')
  const single = server.guarded.replace('guarded', 'single')
  await logIn(single, 'user0')
  for (let index = 0; index < 1000; index++) await logIn(server.guarded, `user${index}`)
  return { server, base: () => wrk(single, { login: 'user#:right' }), guarded: () => wrk(server.guarded, { login: 'user#:right', modulo: 1000 }) }
}

const fastify = (setup, load) => againstOpen(() => startFastify(setup), load)
const other = (name, load) => which(name.toLowerCase()) && againstOpen(() => startOther(name), load)
const [OURS, MANY, PEER] = ['Repeat client, bcrypt cost 10', '1,000 active users of 100,000', '`@fastify/basic-auth` with `bcryptjs`']

const CASES = {
  [OURS]: fastify('ours'),
  'Paths, address rules, schedule and memory lockout all on': fastify('rules'),
  [MANY]: manyAgainstOne,
  'Repeat client through an async `findUser`': fastify('findUser'),
  'A hook that only digests the header': fastify('floor'),
  '`@fastify/basic-auth` with `===`': fastify('peerEquals'),
  [PEER]: fastify('peerBcrypt', SLOW),
  'Caddy with the same hash': other('Caddy'),
  'nginx with the same hash': other('nginx', SLOW)
}

module.exports = async function throughput () {
  const rates = Object.fromEntries(Object.keys(CASES).map((name) => [name, { base: [], guarded: [] }]))
  for (let turn = 0; turn < PROCESSES; turn++) {
    for (const [name, start] of Object.entries(CASES).filter(([, start]) => start !== undefined)) {
      const { server, ...loads } = await start()
      await interleave(2, loads)
      for (const [load, results] of Object.entries(await interleave(ROUNDS, loads))) rates[name][load].push(...results)
      await server.stop()
    }
  }
  for (const [name, { base, guarded }] of Object.entries(rates)) {
    const of = name === MANY ? 'the rate with one' : 'the open route'
    row(name, base.length === 0 ? 'not installed' : `${spread(ratios(guarded, base))} of ${of}, ${figure(median(guarded))} requests a second`)
  }
  row('Ours against the peer with `bcryptjs`', `${figure(median(rates[OURS].guarded) / median(rates[PEER].guarded))} times`)
}
