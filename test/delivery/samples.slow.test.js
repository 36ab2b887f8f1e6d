'use strict'

// Each JavaScript sample of the manual, run by Node as an ES module: it must guard something, and warn of nothing.
const { writeFileSync } = require('node:fs')
const t = require('tap')
const { header } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { PAGES, blocksOf, recipe } = require('../support/manual')
const { needs, start } = require('../support/programs')
const { startRedis } = require('../support/redis')
const { project } = require('../support/samples')

/** These are no server by themselves, or need a framework or another program. Other tests run most of them. */
const RUN_ELSEWHERE =
  /^js (testing-\w+|routes|starts-with|own-hook|behind-fastify|autoload|lambda|trpc|forward-auth|ldap|sentinel)$/

const HASH = bcrypt('s3cret')
const SECRET = '9f1c'.repeat(16)
const PASSWORD = SECRET.slice(0, 48)
const ENV = { BASIC_AUTH_USERS: `ops:${HASH}`, COOKIE_SECRET: SECRET, JWT_SECRET: SECRET, LOCKOUT_SECRET: SECRET }

/** What the pages say that the reader brings. */
const GIVEN = `
globalThis.users = { ops: { passwordHash: '${HASH}', roles: ['admin'] } }
const row = { id: 1, hash: '${HASH}', passwordHash: '${HASH}', roles: [], active: 1 }
globalThis.db = {
  findByName: async () => row,
  get: async () => row,
  run: async () => {},
  checkLogin: async (username, password) => password === 's3cret',
  planOf: async () => 'pro'
}`

/** Routes that the reader's app has, where a sample only names their area. */
const ROUTES_BY_AREA = { '/admin/**': '/admin/users', '/api/**': '/api/orders', '/articles/**': '/articles/1' }

function readersRoutesFor (code) {
  return Object.entries(ROUTES_BY_AREA)
    .filter(([area, url]) => code.includes(`'${area}'`) && !code.includes(`'${url}'`))
    .map(([, url]) => `app.get('${url}', async () => '')\n`)
    .join('')
}

/** The README's short samples go into its first server. The manual's bring their own imports. */
function programOf (page, code) {
  const imports = page === 'README.md' ? "import basicAuth, { optionsFromEnv } from 'fastify-basic-guard'\n" : ''
  const opening = code.includes('Fastify(') ? '' : `${imports}import Fastify from 'fastify'\nconst app = Fastify()\n`
  const listening = code.includes('app.listen') ? '' : `${readersRoutesFor(code)}await app.listen({ port: 3000 })\n`
  const program = `${opening}${code}${listening}`.replace('port: 3000', "host: '127.0.0.1', port: 0")
  return `import './given.js'\n${program}console.log('Ready at', app.listeningOrigin)`
}

function pathsIn (code) {
  const quoted = [...code.matchAll(/'(\/[\w/*.-]*)'/g)].map(([, path]) => path.replace(/\/\*+$/, ''))
  return [...new Set(['/', ...quoted])]
}

const path = project(t, {
  'package.json': '{ "type": "module" }',
  'given.js': GIVEN,
  'behind-fastify.js': recipe('js behind-fastify'),
  '.htpasswd': `ops:${HASH}\n`,
  '.htgroups': 'admin: ops\n'
})

async function faultsOf (t, page, code) {
  const redis = code.includes('REDIS_URL') && { REDIS_URL: `redis://127.0.0.1:${(await startRedis(t)).port}` }
  const env = { ...ENV, ...redis, WEBHOOK_PASSWORD: PASSWORD, METRICS_PASSWORD: PASSWORD }
  writeFileSync(path('server.js'), programOf(page, code))
  const ready = /Ready at (\S+)\n/
  const { match: [, origin], stop } = await start(t, 'node', ['server.js'], { cwd: path(), env, ready })

  async function statusesOf (url) {
    const statuses = []
    for (const headers of [{}, { authorization: header('ops', 'wrong') }, { authorization: header('ops', 's3cret') }]) {
      statuses.push((await fetch(origin + url, { headers })).status)
    }
    return statuses
  }
  const answers = await Promise.all(pathsIn(code).map(statusesOf))
  const isRefusal = (status) => status === 401 || status === 403
  const isGuarded = ([anonymous, wrong, right]) => isRefusal(anonymous) && isRefusal(wrong) && right !== 401
  const { stdout, stderr } = await stop()

  const faults = [...stdout.match(/.*"level":[456]0.*/g) ?? [], ...stderr.split('\n').filter(Boolean)]
  if (!answers.some(isGuarded)) faults.push('It guards nothing')
  if (answers.flat().some((status) => status >= 500)) faults.push('It fails')
  return faults
}

for (const page of ['README.md', ...PAGES]) {
  const blocks = blocksOf(page).filter(({ info }) => /^js\b/.test(info))
  for (const [index, { info, code }] of blocks.entries()) {
    t.test(`${page}, sample ${index + 1}`, code.includes('REDIS_URL') ? needs('redis-server') : {}, async (t) => {
      t.notMatch(code, /\brequire\(|\bexports\b/, 'is an ES module')
      if (!RUN_ELSEWHERE.test(info)) t.strictSame(await faultsOf(t, page, code), [], 'guards, with no warning')
    })
  }
}

t.test('a sample that warns, guards nothing or does not run is caught', async (t) => {
  const faultsWith = (code) => faultsOf(t, 'README.md', `${code}\n`)
  const register = (options) => `await app.register(basicAuth, { ${options} })`
  t.strictSame(await faultsWith(register('users, protect: true')), [])
  t.match(await faultsWith(register('users')), [/GUARDS_NOTHING/, /./, 'It guards nothing'])

  const missed = `${register("users, protect: { paths: ['/admin'] }")}\napp.get('/admin/users', async () => [])`
  t.match(await faultsWith(missed), [/PATH_MISSED/])
  const imports = "import Fastify from 'fastify'\nimport basicAuth from 'fastify-basic-guard'"
  t.match(await faultsWith(`${imports}\nconst app = Fastify({ logger: true })\n${missed}`), [/"level":40.*PATH_MISSED/])

  await t.rejects(faultsWith("await app.register(require('@fastify/auth'))"), /require is not defined/)
})
