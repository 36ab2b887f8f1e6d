'use strict'

// docs/operating.md, with the real proxy, shell, bundler and Redis.
const { get } = require('node:http')
const dotenv = require('dotenv')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { bareApp, guardedApp, header, whoami } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { recipe, samples } = require('../support/manual')
const { startNginx } = require('../support/nginx')
const { CLI, folder, needs, run, start } = require('../support/programs')
const { startRedis } = require('../support/redis')
const { LOGIN, project, runModule, setEnv } = require('../support/samples')
const { freePort } = require('../support/sockets')
const { until } = require('../support/time')

/** Runs commands of the manual, in which `npx fastify-basic-guard` is this checkout's CLI. */
async function shell (commands, options) {
  const script = `npx () { shift; "${process.execPath}" "${CLI}" "$@"; }\n${commands}`
  const { code, stdout, stderr } = await run('bash', ['-ec', script], options)
  if (code !== 0) throw new Error(stderr)
  return stdout.trim()
}

t.test("behind nginx, a lock hits the guesser's own address, whatever he claims", needs('nginx'), async (t) => {
  setEnv(t, LOGIN)
  const code = recipe('js behind-proxy').replace(/^import Fastify .*/m, '')
  const app = await runModule(code, { Fastify: (options) => bareApp(t, options) })
  app.get('/', whoami)
  const url = await startNginx(t, recipe('nginx behind-proxy').replace('http://127.0.0.1:3000', await app.serve()))
  const status = (localAddress, password, claimed) => new Promise((resolve, reject) => {
    const headers = { authorization: header('team', password), 'x-forwarded-for': claimed }
    get(url, { localAddress, headers }, (response) => resolve(response.resume().statusCode)).on('error', reject)
  })
  for (let count = 0; count < 5; count++) t.equal(await status('127.0.0.2', `guess ${count}`, `10.0.0.${count}`), 401)
  t.equal(await status('127.0.0.2', 'open sesame', '127.0.0.3'), 429)
  t.equal(await status('127.0.0.3', 'open sesame', '127.0.0.2'), 200)
  t.match(app.logged('warn'), { length: 1, 0: /^Lockout refuses the user "team" from 127\.0\.0\.2 / })
})

t.test('each value of trustProxy does what the table says', async (t) => {
  const cases = [
    [undefined, '10.0.0.1', ['CLIENT_ADDRESS']],
    ['10.0.0.0/8', '203.0.113.9', []],
    [(address, hop) => hop === 0, '203.0.113.9', []],
    [true, '198.51.100.1', ['CLIENT_ADDRESS']],
    [1, '10.0.0.1', ['CLIENT_ADDRESS']]
  ]
  const proxied = { url: '/ip', remoteAddress: '10.0.0.1', headers: { 'x-forwarded-for': '198.51.100.1, 203.0.113.9' } }
  for (const [trustProxy, ...expected] of cases) {
    const app = await guardedApp(t, { users: { ops: 'right' }, lockout: true }, { trustProxy })
    app.get('/ip', { onRequest: app.basicAuth }, async (request) => request.ip)
    t.strictSame([(await app.as('ops', 'right', proxied)).body, app.warnings()], expected, String(trustProxy))
  }
})

t.test('the hash for a container has no dollar sign, and logs in', needs('bash'), async (t) => {
  const printEnv = `"${process.execPath}" -p 'JSON.stringify(process.env)'`
  const env = JSON.parse(await shell(`${recipe('sh env-hash')}${printEnv}`, { input: 'open sesame' }))
  t.match(env.BASIC_AUTH_PASSWORD_HASH, /^[^$]+$/)
  const app = await guardedApp(t, basicAuth.optionsFromEnv(env))
  t.strictSame([await app.status('team', 'open sesame'), await app.status('team', 'wrong')], [200, 401])
})

t.test('in a .env file, quotes keep a password with # whole', async (t) => {
  async function readByNode (text) {
    const args = [`--env-file=${folder(t, { text })('text')}`, '-p', 'JSON.stringify(process.env)']
    return JSON.parse((await run('node', args)).stdout)
  }
  const quoted = recipe('sh env-file')
  for (const load of [readByNode, dotenv.parse]) {
    const app = await guardedApp(t, basicAuth.optionsFromEnv(await load(quoted)))
    t.equal(await app.status('team', 'open#sesame'), 200)
    t.equal(await app.status('team', 'open'), 401)
    t.equal((await load(quoted.replaceAll("'", ''))).BASIC_AUTH_PASSWORD, 'open', 'without quotes it is cut')
  }
})

t.test('a bundle that leaves the package out hashes in its worker', needs('bash'), async (t) => {
  const port = await freePort()
  const path = project(t, { 'server.mjs': `${samples('README.md', 'js')[0].replace('3000', port)}console.log('up')` })
  const command = recipe('sh bundle').replace('npx ', 'node_modules/.bin/')
  await shell(command, { cwd: path() })
  const { stop } = await start(t, 'node', ['out/server.mjs'], { cwd: path(), ready: /up/ })
  const headers = { authorization: header('ops', 's3cret') }
  t.equal((await fetch(`http://localhost:${port}/admin`, { headers })).status, 200)
  t.equal((await stop()).stderr, '')
})

t.test('two servers share a lock, and count a stale password once', needs('redis-server'), async (t) => {
  const { port } = await startRedis(t)
  setEnv(t, { ...LOGIN, REDIS_URL: `redis://127.0.0.1:${port}`, LOCKOUT_SECRET: '9f1c'.repeat(16) })
  const startServer = async () => (await runModule(recipe('js several-servers'), { app: bareApp(t) })).get('/', whoami)
  const [one, two] = [await startServer(), await startServer()]
  for (let count = 0; count < 5; count++) {
    t.equal(await one.status('team', `guess ${count}`), 401)
    t.equal(await two.status('team', `guess ${count}`), count < 4 ? 401 : 429)
  }
  t.match([...one.logged('warn'), ...two.logged('warn')], { length: 1, 0: /^Lockout refuses the user/ })
})

t.test('servers share cookies only if they share the secret and the stored hash', async (t) => {
  const COOKIE_SECRET = '9f1c'.repeat(16)
  const printed = recipe('js cookie-secret')
  async function startServer (code, env) {
    setEnv(t, { ...LOGIN, COOKIE_SECRET, ...env })
    return (await runModule(code, { app: bareApp(t) })).get('/', whoami)
  }
  async function statusAtOther (code, makeEnv = () => ({})) {
    const one = await startServer(code, makeEnv())
    const other = await startServer(code, makeEnv())
    const [{ name, value }] = (await one.as('team', 'open sesame')).cookies
    return other.anonymous({ cookies: { [name]: value }, headers: { authorization: 'Bearer token' } })
  }

  t.equal(await statusAtOther(printed), 200)
  t.equal(await statusAtOther(printed.replace('{ secret: process.env.COOKIE_SECRET }', 'true')), 401)
  t.equal(await statusAtOther(printed, () => ({ BASIC_AUTH_PASSWORD: bcrypt('open sesame') })), 401)
  for (const secret of [undefined, COOKIE_SECRET.slice(0, 31)]) {
    await t.rejects(startServer(printed, { COOKIE_SECRET: secret }), { code: 'FST_BASIC_AUTH_INVALID_OPTIONS' })
  }
})

t.test('a second name moves clients over with no gap', needs('bash'), async (t) => {
  const path = folder(t, { '.htpasswd': `deploy:${bcrypt('the old password')}\n` })
  const app = await guardedApp(t, { htpasswd: path('.htpasswd') })
  const [add, remove] = recipe('sh rotate').split('\n')
  const password = await shell(add, { cwd: path() })
  await until(async () => await app.status('deploy-2', password) === 200)
  t.equal(await app.status('deploy', 'the old password'), 200)
  await shell(remove, { cwd: path() })
  await until(async () => await app.status('deploy', 'the old password') === 401)
  t.equal(await app.status('deploy-2', password), 200)
})
