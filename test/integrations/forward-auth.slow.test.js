'use strict'

// docs/proxies.md as it is printed, with the real nginx, Caddy and Traefik.
const { once } = require('node:events')
const { createServer, request } = require('node:http')
const { text } = require('node:stream/consumers')
const Fastify = require('fastify')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS, bareApp, header } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { recipe } = require('../support/manual')
const { startNginx } = require('../support/nginx')
const { folder, needs, start } = require('../support/programs')
const { runModule } = require('../support/samples')
const { UPGRADE, freePort } = require('../support/sockets')
const { until } = require('../support/time')

const HASH = bcrypt('right')
const FILES = {
  users: ['ann', 'boss', 'carl', '李'].map((name) => `${name}:${HASH}\n`).join(''),
  groups: 'admin: boss\n'
}

/** Sends the path as it is written, which `fetch` would tidy. */
async function send (port, path, { as, password = 'right', body, headers, ...options } = {}) {
  const login = as === undefined ? {} : { authorization: header(as, password) }
  const outgoing = request({
    host: '127.0.0.1',
    port,
    path,
    agent: false,
    headers: { host: 'example.com', ...login, ...headers },
    ...options
  })
  const [response] = await once(outgoing.end(body), 'response')
  return { status: response.statusCode, headers: response.headers, body: await text(response) }
}

/** A site with no login of its own, which asks every cache to keep its replies. */
async function startSite (t) {
  const received = []
  const server = createServer(async (request, response) => {
    const { method, url, headers } = request
    received.push({ method, url, headers, body: await text(request) })
    response.writeHead(url === '/missing' ? 404 : 200, {
      'cache-control': 'public, s-maxage=60',
      'cdn-cache-control': 'max-age=60',
      'surrogate-control': 'max-age=60'
    })
    response.end('the site')
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close().closeAllConnections())
  return { port: server.address().port, received }
}

/** The manual's app. An `authorize` that can be made to fail stands for a database that is down. */
async function startLogin (t, edit = (code) => code) {
  const path = folder(t, FILES)
  const code = recipe('js forward-auth')
    .replace(/^import Fastify .*/m, '')
    .replace('.htpasswd', path('users'))
    .replace('.htgroups', path('groups'))
    .replace('lockout: true,', 'lockout: true, authorize,')
    .replace('port: 3000', 'port: 0')
  const database = { isDown: false }
  const app = await runModule(edit(code), {
    Fastify: (options) => bareApp(t, options),
    authorize () {
      if (database.isDown) throw new Error('The database is down')
      return true
    }
  })
  return { app, database, port: app.server.address().port }
}

const withPorts = (config, login, site) => config.replace(/:(3000|8080)\b/g, (match) => {
  return `:${match === ':3000' ? login.port : site.port}`
})

async function runNginx (t, config) {
  return Number(new URL(await startNginx(t, config)).port)
}

async function runCaddy (t, config) {
  const port = await freePort()
  const onLoopback = config.replace('example.com {', `http://example.com:${port} {\n  bind 127.0.0.1`)
  const path = folder(t, { Caddyfile: `{\n  admin off\n}\n${onLoopback}` })
  await start(t, 'caddy', ['run', '--config', path('Caddyfile')], {
    env: { XDG_CONFIG_HOME: path(), XDG_DATA_HOME: path() },
    ready: /serving initial configuration/
  })
  return port
}

async function runTraefik (t, config) {
  const port = await freePort()
  await start(t, 'traefik', [
    `--entryPoints.web.address=127.0.0.1:${port}`,
    '--entryPoints.web.transport.lifeCycle.graceTimeOut=100ms',
    `--providers.file.filename=${folder(t, { 'site.yml': config })('site.yml')}`,
    '--global.checkNewVersion=false',
    '--global.sendAnonymousUsage=false',
    '--log.level=INFO'
  ], { ready: /Starting provider/ })
  await until(() => send(port, '/').then(({ status }) => status === 401, () => false), 30_000)
  return port
}

const PROXIES = [
  { program: 'nginx', block: 'nginx auth-request', run: runNginx, whenDown: 503 },
  { program: 'caddy', block: 'caddyfile forward-auth', run: runCaddy, whenDown: 502 },
  { program: 'traefik', block: 'yaml forward-auth', run: runTraefik, whenDown: 500 }
]

/** URLs that some site reads as /admin/users. */
const ADMIN_SPELLINGS = [
  '/%61dmin/users', '/ADMIN/users', '//admin/users', '/./admin/users', '/admin;x/users', '/admin%2fusers',
  '/admin\\users', '/admin/users?/wiki/', '/admin/users#/wiki/', '/wiki/../admin/users', '/health/../admin/users',
  '/wiki/%2e%2e/admin/users', '/wiki/..%2fadmin/users', '/wiki/..;/admin/users', '/wiki/%252e%252e/admin/users',
  '/wiki\\..\\admin/users', 'http://example.com/admin/users'
]

/** Headers with which a client claims to ask for an open page, or has the proxy drop the true ones. */
const FALSE_CLAIMS = [
  { 'x-forwarded-method': 'GET', 'x-forwarded-uri': '/wiki/page' },
  { 'x-forwarded-method': ['GET', 'GET'], 'x-forwarded-uri': ['/wiki/page?', '/wiki/page?'] },
  { connection: 'close, x-forwarded-method, x-forwarded-uri' }
]

for (const { program, block, run, whenDown } of PROXIES) {
  t.test(`behind ${program}`, needs(program), async (t) => {
    const login = await startLogin(t)
    const site = await startSite(t)
    const port = await run(t, withPorts(recipe(block), login, site))

    /** Gives the client's reply, and as `atSite` the request that reached the site, if one did. */
    async function ask (path, options) {
      site.received.length = 0
      return { ...await send(port, path, options), atSite: site.received[0] }
    }
    const status = async (path, options) => (await ask(path, options)).status

    await t.test('the site needs a login', async (t) => {
      const refusal = await ask('/')
      t.match(refusal, { status: 401, headers: { 'www-authenticate': /^Basic realm=/ } })
      t.equal(refusal.atSite, undefined)
      t.equal(await status('/', { as: 'ann', password: 'wrong' }), 401)
      t.equal(await status('/check'), 401)
      t.equal(await status('/', { method: 'HEAD' }), 401)
      t.match(await ask('/a?b=c', { as: 'ann' }), { status: 200, body: 'the site', atSite: { url: '/a?b=c' } })
      t.equal(await status('/health'), 200)
    })

    await t.test('exceptMethods opens only GET and HEAD', async (t) => {
      for (const method of ['GET', 'HEAD']) t.equal(await status('/wiki/page', { method }), 200, method)
      for (const method of ['POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']) {
        t.equal(await status('/wiki/page', { method }), 401, `${method} with no login`)
        t.match(await ask('/wiki/page', { method, as: 'ann' }), { status: 200, atSite: { method } }, method)
      }
    })

    await t.test('a body of any type reaches the site', async (t) => {
      const body = JSON.stringify('x'.repeat(5000))
      for (const type of ['application/json', 'multipart/form-data; boundary=x']) {
        const { atSite } = await ask('/', { method: 'POST', as: 'ann', body, headers: { 'content-type': type } })
        t.equal(atSite?.body, body, type)
      }
    })

    await t.test('a large upload of unknown length reaches the site whole', async (t) => {
      const body = 'x'.repeat(900_000)
      const { atSite } = await ask('/', { method: 'PUT', as: 'ann', body, headers: { 'transfer-encoding': 'chunked' } })
      t.equal(atSite?.body.length, body.length)
    })

    await t.test('a WebSocket upgrade needs the login', async (t) => {
      t.equal(await status('/live', { headers: UPGRADE }), 401)
      t.match(await ask('/live', { as: 'ann', headers: UPGRADE }), { atSite: { headers: { username: 'ann' } } })
    })

    await t.test('/admin needs its role, however it is spelt', async (t) => {
      t.equal(await status('/admin/users', { as: 'boss' }), 200)
      t.equal(await status('/admin/users', { as: 'ann' }), 403)
      for (const url of ADMIN_SPELLINGS) {
        t.equal((await ask(url)).atSite, undefined, `${url} with no login`)
        t.equal((await ask(url, { as: 'ann' })).atSite, undefined, `${url} with no role`)
      }
    })

    await t.test('a client cannot claim another method or URL', async (t) => {
      for (const headers of FALSE_CLAIMS) {
        t.equal((await ask('/wiki/page', { method: 'DELETE', headers })).atSite, undefined)
        t.equal((await ask('/admin/users', { as: 'ann', headers })).atSite, undefined)
      }
    })

    await t.test('a method or URL that Fastify does not know is refused', async (t) => {
      t.equal((await ask('/', { method: 'PROPFIND', as: 'boss' })).atSite, undefined)
      t.equal((await ask('/caf%E9', { as: 'boss' })).atSite, undefined)
    })

    await t.test('the site gets the name, and never the password', async (t) => {
      t.equal((await ask('/', { as: 'ann' })).atSite.headers.username, 'ann')
      t.equal((await ask('/', { as: '李' })).atSite.headers.username, '%E6%9D%8E')
      for (const path of ['/', '/health']) {
        t.equal((await ask(path, { as: 'ann' })).atSite.headers.authorization, undefined, path)
      }
    })

    await t.test('a client cannot forge the name, on an open path either', async (t) => {
      for (const username of ['boss', ['boss', 'boss']]) {
        const headers = { username }
        t.equal((await ask('/', { as: 'ann', headers })).atSite.headers.username, 'ann')
        for (const path of ['/health', '/wiki/page']) {
          t.equal((await ask(path, { headers })).atSite.headers.username ?? '', '', path)
        }
      }
    })

    await t.test('no cache may keep a reply or a refusal', async (t) => {
      for (const path of ['/', '/missing']) {
        const { headers } = await ask(path, { as: 'ann' })
        t.equal(headers['cache-control'], 'private, no-store')
        t.equal(headers['cdn-cache-control'], undefined)
        t.equal(headers['surrogate-control'], undefined)
      }
      t.match((await ask('/')).headers['cache-control'], 'no-store')
    })

    await t.test("a lock is 429, and holds the guesser's own IP address, whatever he claims", async (t) => {
      const from = (localAddress, claimed) => ({ as: 'carl', localAddress, headers: { 'x-forwarded-for': claimed } })
      for (let count = 0; count < 5; count++) {
        await ask('/', { ...from('127.0.0.2', `10.0.0.${count}`), password: `guess ${count}` })
      }
      const locked = await ask('/', from('127.0.0.2', '127.0.0.3'))
      t.match(locked, { status: 429, headers: { 'retry-after': /^(900|8\d\d)$/, 'cache-control': 'no-store' } })
      t.equal(await status('/', from('127.0.0.3', '127.0.0.2')), 200)
      t.match(login.app.logged('warn'), { length: 1, 0: /^Lockout refuses/ }, 'the only warning so far')
    })

    await t.test('an outage lets no one in', async (t) => {
      login.database.isDown = true
      t.equal(await status('/', { as: 'ann' }), 503)
      await login.app.close()
      t.equal(await status('/', { as: 'ann' }), whenDown)
    })
  })
}

t.test('the login app refuses a proxy that does not give the method and the URL', async (t) => {
  const { port } = await startLogin(t)
  for (const headers of [{}, { 'x-forwarded-method': 'GET' }, { 'x-forwarded-uri': '/' }]) {
    t.equal((await send(port, '/check', { as: 'boss', headers })).status, 400)
  }
})

t.test('addHttpMethod lets WebDAV through, behind the login', async (t) => {
  const { port } = await startLogin(t, (code) => code.replace('app.all(', "app.addHttpMethod('PROPFIND')\napp.all("))
  const headers = { 'x-forwarded-method': 'PROPFIND', 'x-forwarded-uri': '/' }
  t.equal((await send(port, '/check', { headers })).status, 401)
  t.equal((await send(port, '/check', { as: 'ann', headers })).status, 200)
})

t.test("a set-up with an earlier manual's nginx configuration keeps working", needs('nginx'), async (t) => {
  const app = Fastify({ trustProxy: '127.0.0.1' })
  t.teardown(() => app.close())
  await app.register(basicAuth, { users: USERS, lockout: { maxFailures: 1 }, protect: true })
  app.get('/check', async () => '')
  await app.listen({ host: '127.0.0.1', port: 0 })
  const config = withPorts(recipe('nginx login-only'), app.server.address(), await startSite(t))
  const port = await runNginx(t, config)

  t.equal((await send(port, '/', { as: 'ops' })).body, 'the site')
  t.equal((await send(port, '/', { as: 'ops', password: 'wrong' })).status, 401)
  t.equal((await send(port, '/', { as: 'ops' })).status, 429)
})
