'use strict'

const { writeFileSync } = require('node:fs')
const t = require('tap')
const { guardedApp } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { CLI, cli, folder, run } = require('../support/programs')
const { sleep, until } = require('../support/time')

const HASH = bcrypt('right')
const SMALL_HEAP = '--max-old-space-size=96'
const filled = (line) => line.repeat(27e6 / line.length)

const start = (options) => `
  const basicAuth = require('fastify-basic-guard')
  const start = async (path) => await require('fastify')().register(basicAuth, ${options})
  start(process.argv[1]).catch((error) => console.log(error.message))`

t.test('a 27 MB file of another kind is refused at its first line, in a small heap', async (t) => {
  const path = folder(t, { log: filled('2026-01-05T10:00:00Z GET /health 200\n'), digits: filled('1\n'), empty: '' })
  const readers = [
    ['log', '{ htpasswd: path }', /log:1: /],
    ['digits', '{ htpasswd: path }', /digits:1: /],
    ['digits', `{ htpasswd: { path: ${JSON.stringify(path('empty'))}, groups: path } }`, /digits:1: /],
    ['log', 'basicAuth.optionsFromEnv({ BASIC_AUTH_USERS_FILE: path })', /line 1: /],
    ['digits', 'basicAuth.optionsFromEnv({ BASIC_AUTH_PASSWORD_FILE: path })', /several lines/]
  ]
  for (const [name, options, stdout] of readers) {
    t.match(await run('node', [SMALL_HEAP, '-e', start(options), path(name)]), { code: 0, stdout }, options)
  }
  t.match(await run('node', [SMALL_HEAP, CLI, 'check', path('log')]), { code: 1, stdout: /log:101: .*not read.*\n$/ })
  t.match(await run('node', [SMALL_HEAP, CLI, 'verify', path('log'), 'ops']), { code: 2, stderr: 'not read' })
  t.match(await run('node', [SMALL_HEAP, CLI, 'add', path('digits'), 'ops']), { code: 2, stderr: 'left alone' })
})

t.test('many hashes of an unsupported kind hide no user after them', async (t) => {
  const old = Array.from({ length: 300 }, (_, index) => `user${index}:abJnggxhB/yWI\n`).join('')
  t.equal((await cli(['verify', folder(t, { file: `${old}ops:${HASH}\n` })('file'), 'ops'], 'right')).code, 0)
})

t.test('a password file that a log overwrites admits no one, and says why', async (t) => {
  const path = folder(t, { file: `ops:${HASH}\n` })('file')
  const app = await guardedApp(t, { htpasswd: path })
  writeFileSync(path, filled('1\n'))
  await until(async () => await app.status('ops', 'right') === 401)
  t.match(app.logged('error').join(), /file:101: .*the rest of the file is not read/)
})

t.test('"no users" is said of an emptied file, and not of one that is being replaced', async (t) => {
  const path = folder(t, { file: `ops:${HASH}` })('file')
  const app = await guardedApp(t, { htpasswd: path })
  writeFileSync(path, '')
  await sleep(450)
  writeFileSync(path, `ann:${HASH}`)
  await until(async () => await app.status('ann', 'right') === 200)
  await sleep(2000)
  t.strictSame(app.logged('warn'), [])
  writeFileSync(path, '')
  t.match(await until(() => app.logged('warn')[0]), 'the file has no users')
})
