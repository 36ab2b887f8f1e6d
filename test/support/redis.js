'use strict'

const Redis = require('ioredis')
const { createClient } = require('redis')
const { folder, start } = require('./programs')
const { freePort } = require('./sockets')

async function startRedis (t, { port, args = [] } = {}) {
  port ??= await freePort()
  const settings = ['--port', port, '--bind', '127.0.0.1', '--save', '', '--dir', folder(t)(), ...args]
  return { port, ...await start(t, 'redis-server', settings.map(String), { ready: /Ready to accept connections/ }) }
}

/** A connected client of each supported package, which closes with the test. */
const clients = {
  async ioredis (t, port, options) {
    const client = new Redis({ port, host: '127.0.0.1', lazyConnect: true, retryStrategy: () => 100, ...options }).on('error', () => {})
    t.teardown(() => client.disconnect())
    await client.connect()
    return client
  },
  async redis (t, port, options) {
    const client = createClient({ socket: { port, host: '127.0.0.1', reconnectStrategy: () => 100 }, ...options }).on('error', () => {})
    t.teardown(() => client.destroy())
    return client.connect()
  }
}

module.exports = { clients, startRedis }
