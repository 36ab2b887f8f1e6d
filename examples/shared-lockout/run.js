// node examples/shared-lockout/run.js (needs redis-server on the PATH)
'use strict'

const { fork, spawn } = require('node:child_process')
const { on, once } = require('node:events')
const { tmpdir } = require('node:os')
const { join } = require('node:path')
const { basicAuthHeader } = require('fastify-basic-guard')

const socket = join(tmpdir(), `shared-lockout-${process.pid}.sock`)
const children = []

async function startRedis () {
  const args = ['--port', '0', '--unixsocket', socket, '--save', '']
  const redis = spawn('redis-server', args, { cwd: tmpdir() })
  try {
    await once(redis, 'spawn')
  } catch {
    throw new Error('This example needs redis-server. Install it, and run this again.')
  }
  children.push(redis)

  for await (const [text] of on(redis.stdout, 'data')) {
    if (/ready to accept/i.test(text)) return
  }
}

async function startServer (name) {
  const env = { ...process.env, REDIS_SOCKET: socket }
  const server = fork(join(__dirname, 'server.js'), { env })
  children.push(server)

  const [url] = await once(server, 'message')
  return { name, url }
}

async function main () {
  await startRedis()
  const servers = [await startServer('A'), await startServer('B')]

  // Each server sees only two wrong passwords, but together they reach the limit of four.
  const passwords = ['one', 'two', 'three', 'four', 's3cret', 's3cret']
  for (const [index, password] of passwords.entries()) {
    const { name, url } = servers[index % servers.length]
    const authorization = basicAuthHeader('ops', password)
    const { status } = await fetch(url, { headers: { authorization } })
    console.log(`server ${name}, password "${password}": ${status}`)
  }
}

/** Redis stops last, so that no server complains of losing it. */
function stopAll () {
  for (const child of children.reverse()) child.kill()
}

main().finally(stopAll)
