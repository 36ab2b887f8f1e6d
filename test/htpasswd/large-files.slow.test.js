'use strict'

// A file within the limit of 32 MiB must load, and reload, in a heap of 256 MB.
const t = require('tap')
const { bcrypt } = require('../support/hashes')
const { folder, run } = require('../support/programs')

const HASH = bcrypt('right')
const SIZE = 31 * 2 ** 20

function filled (partFor) {
  const parts = []
  for (let size = 0; size < SIZE; size += parts.at(-1).length) parts.push(partFor(parts.length))
  return parts.join('')
}

/** Prints the roles of `ops`, and then those of `ann`, whom it adds to both files while the app runs. */
const PROGRAM = `
  const { appendFileSync } = require('node:fs')
  const basicAuth = require('fastify-basic-guard')
  const [path, groups, hash] = process.argv.slice(1)

  async function main () {
    const app = require('fastify')()
    await app.register(basicAuth, { htpasswd: { path, groups }, protect: true, roles: ['admin'] })
    app.get('/', async ({ user }) => user.roles.join())
    const as = (name) => app.inject({ url: '/', headers: { authorization: basicAuth.basicAuthHeader(name, 'right') } })
    console.log((await as('ops')).body)

    appendFileSync(path, 'ann:' + hash + '\\n')
    appendFileSync(groups, 'admin: ann\\n')
    while ((await as('ann')).statusCode !== 200) await require('node:timers/promises').setTimeout(200)
    console.log((await as('ann')).body)
    await app.close()
  }
  main()`

const FILES = {
  'many group lines': () => ({ groups: filled((index) => `team${index % 500}: a${index} b${index} c${index}\n`) }),
  'one group on continued lines': () => ({ groups: `all:${filled((index) => ` user${index}\\\n`)}\n` }),
  'bcrypt hashes': () => ({ users: filled((index) => `user${index}:${HASH}\n`) }),
  'plain passwords': () => ({ users: filled((index) => `${index}:{PLAIN}x\n`) })
}

for (const [kind, make] of Object.entries(FILES)) {
  t.test(`31 MiB of ${kind}`, async (t) => {
    const { users = '', groups = '' } = make()
    const path = folder(t, { users: `${users}ops:${HASH}\n`, groups: `staff: ops\n${groups}admin: ops\n` })
    const args = ['--max-old-space-size=256', '-e', PROGRAM, path('users'), path('groups'), HASH]
    t.match(await run('node', args, { timeout: 300_000 }), { code: 0, stdout: /^staff,admin\nadmin\n$/ })
  })
}
