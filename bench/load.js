'use strict'

// Starts servers on one core, and loads them with wrk from the other. Everything stays on loopback.
const { execFile } = require('node:child_process')
const { get } = require('node:http')
const { availableParallelism } = require('node:os')
const { join } = require('node:path')
const { promisify } = require('node:util')
const { launch, which } = require('../test/support/programs')
const { until } = require('../test/support/time')
const { freePort } = require('../test/support/sockets')
const { NAME, PASSWORD, headerOf } = require('./setups')

const PINNED = which('taskset') !== undefined && availableParallelism() > 1

function onCore (core, command, args) {
  return PINNED && core !== undefined ? ['taskset', ['-c', String(core), command, ...args]] : [command, args]
}

// `launch` ends its programs on exit, which a signal would skip.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))

/** `commandFor` gets a free port, and gives the command and its arguments. */
async function startServer (commandFor, { pinned = true, env, guardedFolder = 'guarded' } = {}) {
  const port = await freePort()
  const { child, ended } = launch(...onCore(pinned ? 0 : undefined, ...commandFor(port)), { env })
  const [open, guarded] = ['open', guardedFolder].map((name) => `http://127.0.0.1:${port}/${name}/7`)
  await until(() => fetch(open).then(({ ok }) => ok, () => false))
  const signal = child.spawnargs.includes('caddyfile') ? 'SIGKILL' : 'SIGTERM'
  return { open, guarded, stop: () => child.kill(signal) && ended }
}

function startFastify (setup, options) {
  const commandFor = (port) => [process.execPath, [join(__dirname, 'server.js'), setup, String(port)]]
  return startServer(commandFor, { ...options, guardedFolder: 'items' })
}

/** Redis shares the core of the load, as it would have a machine of its own. */
async function startRedis () {
  const port = await freePort()
  const settings = ['--port', String(port), '--bind', '127.0.0.1', '--save', '']
  const { child, output, ended } = launch(...onCore(1, 'redis-server', settings))
  await until(() => output.stdout.includes('Ready to accept'))
  return { port, stop: () => child.kill() && ended }
}

/** Gives one request's status and time. The status is 0 if the client hung up, after `patience` milliseconds. */
function ask (url, username, password, { patience, ...options } = {}) {
  const started = performance.now()
  return new Promise((resolve) => {
    const finish = (status) => resolve({ status, time: performance.now() - started })
    const headers = { authorization: headerOf(username, password) }
    const request = get(url, { ...options, headers }, (response) => finish(response.resume().statusCode))
    request.on('error', () => finish(0))
    if (patience !== undefined) request.setTimeout(patience, () => request.destroy())
  })
}

/** Gives the requests of one second, and throws if any is refused. A `#` in `username` counts through `users`. */
async function wrk (url, { username = NAME, users = 1, connections = 16 } = {}) {
  const flags = ['-t1', `-c${connections}`, '-d1s', '--timeout', '30s', '-s', join(__dirname, 'wrk.lua')]
  const args = [...flags, url, '--', `${username}:${PASSWORD}`, String(users)]
  const { stdout } = await promisify(execFile)(...onCore(1, 'wrk', args))
  const { requests, microseconds, failed } = JSON.parse(stdout.trim().split('\n').at(-1))
  if (failed > 0 || requests === 0) throw new Error(`${url}: ${failed} of ${requests} requests failed`)
  return requests / microseconds * 1e6
}

module.exports = { PINNED, ask, startFastify, startRedis, startServer, wrk }
