'use strict'

// Caddy and nginx, with the same routes and the same hash as our server.
const { chmodSync, mkdirSync, writeFileSync } = require('node:fs')
const { nginxConfig } = require('../test/support/nginx')
const { which } = require('../test/support/programs')
const { startServer } = require('./load')
const { scratchFolder } = require('./measure')
const { HASH, NAME } = require('./setups')

const caddyfile = (port) => `{
  admin off
  auto_https off
}
http://127.0.0.1:${port} {
  bind 127.0.0.1
  basicauth /guarded/* {
    ${NAME} ${HASH}
  }
  respond "hello"
}
`

const COMMANDS = {
  caddy (port, path) {
    writeFileSync(path('Caddyfile'), caddyfile(port))
    return [which('caddy'), ['run', '--adapter', 'caddyfile', '--config', path('Caddyfile')]]
  },
  nginx (port, path) {
    for (const name of ['open', 'guarded']) mkdirSync(path(name))
    const users = `${NAME}:${HASH}\n`
    const files = { 'open/7': 'hello', 'guarded/7': 'hello', users, config: nginxConfig(path, port) }
    for (const [name, text] of Object.entries(files)) writeFileSync(path(name), text)
    return [which('nginx'), ['-e', 'stderr', '-c', path('config')]]
  }
}

async function startOther (name, options) {
  const path = scratchFolder()
  chmodSync(path(), 0o755)
  const env = { XDG_CONFIG_HOME: path(), XDG_DATA_HOME: path() }
  return startServer((port) => COMMANDS[name](port, path), { env, ...options })
}

module.exports = { startOther }
