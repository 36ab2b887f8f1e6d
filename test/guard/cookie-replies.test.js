'use strict'

// How the cookie leaves, and what caches may do with such replies.
const { connect } = require('node:http2')
const { once } = require('node:events')
const fastifyCookie = require('@fastify/cookie')
const t = require('tap')
const { USERS, guardedApp, header } = require('../support/app')
const { earn, setCookiesOf, visit } = require('./cookies')

const OPTIONS = { users: USERS, protect: true, cookie: { name: 'login' } }

const namesIn = (reply) => setCookiesOf(reply).map((line) => line.split('=')[0])

async function siteWithFile (t, options) {
  const app = await guardedApp(t, { ...OPTIONS, ...options })
  app.get('/file', async (request, reply) => {
    reply.headers({ 'cache-control': 'public, max-age=60', 'cdn-cache-control': 'max-age=60' })
    return 'text'
  })
  app.get('/unchanged', (request, reply) => reply.code(304).send())
  return app
}

t.test('it is HttpOnly and SameSite=Lax, and Secure where the request says HTTPS', async (t) => {
  const app = await guardedApp(t, OPTIONS)
  async function attributesFor (headers) {
    const [line] = setCookiesOf(await app.as('ops', 'right', { headers }))
    return line.split('; ').slice(1).sort()
  }

  const usual = ['HttpOnly', 'Max-Age=43200', 'Path=/', 'SameSite=Lax']
  t.strictSame(await attributesFor({}), usual)
  t.strictSame(await attributesFor({ 'x-forwarded-proto': 'http' }), usual)
  for (const scheme of ['https', 'HTTPS', 'https, http']) {
    t.strictSame(await attributesFor({ 'x-forwarded-proto': scheme }), [...usual, 'Secure'], scheme)
  }
})

t.test("it joins the app's cookies, however the reply is sent", async (t) => {
  const app = await guardedApp(t, OPTIONS)
  await app.register(fastifyCookie)
  const shared = Object.freeze(['a=1', 'b=2'])
  const handlers = {
    '/plugin': (request, reply) => reply.setCookie('a', '1').setCookie('b', '2').send(),
    '/header': (request, reply) => reply.header('set-cookie', [...shared]).send(),
    '/object': (request, reply) => { reply.hijack().raw.writeHead(200, { 'Set-Cookie': shared }).end() },
    '/list': (request, reply) => {
      reply.hijack().raw.writeHead(200, ['Set-Cookie', 'a=1', 'Set-Cookie', 'b=2']).end()
    },
    '/implicit': (request, reply) => { reply.hijack().raw.setHeader('set-cookie', shared).end() }
  }
  for (const [url, handler] of Object.entries(handlers)) app.get(url, handler)

  const origin = await app.serve()
  for (const url of Object.keys(handlers)) {
    const { headers } = await fetch(origin + url, { headers: { authorization: header('ops', 'right') } })
    t.strictSame(headers.getSetCookie().map((line) => line.split('=')[0]), ['a', 'b', 'login'], url)
  }
})

t.test('it is set over HTTP/2', async (t) => {
  const app = await guardedApp(t, OPTIONS, { http2: true, forceCloseConnections: false })
  const session = connect(await app.serve())
  const stream = session.request({ ':path': '/', authorization: header('ops', 'right') })
  const [headers] = await once(stream, 'response')
  session.destroy()
  t.strictSame(namesIn({ headers }), ['login'])
})

t.test('a route that ends the cookie gets no new one', async (t) => {
  const app = await guardedApp(t, OPTIONS)
  app.get('/end', (request, reply) => reply.header('set-cookie', 'login=; Max-Age=0').send())
  t.strictSame(setCookiesOf(await app.as('ops', 'right', '/end')), ['login=; Max-Age=0'])
})

t.test('a reply that sets it is private, whatever cacheControl says', async (t) => {
  for (const cacheControl of [true, false]) {
    const app = await siteWithFile(t, { cacheControl })
    const file = await app.as('ops', 'right', '/file')
    t.equal(file.headers['cache-control'], 'private, max-age=60')
    t.equal(file.headers['cdn-cache-control'], undefined)

    const unchanged = await app.as('ops', 'right', '/unchanged')
    t.strictSame(namesIn(unchanged), ['login'])
    t.equal(unchanged.headers['cache-control'], 'private, no-cache')
  }
})

t.test('a reply to the cookie is private and varies by it, unless cacheControl is off', async (t) => {
  const app = await siteWithFile(t, { optional: true })
  const cookie = await earn(app)
  for (const reply of [await visit(app, cookie, { url: '/file' }), await app.inject('/file')]) {
    t.equal(reply.headers['cache-control'], 'private, max-age=60')
    t.strictSame(reply.headers.vary.split(', ').sort(), ['authorization', 'cookie'])
  }
  const unchanged = await visit(app, cookie, { url: '/unchanged' })
  t.equal(unchanged.headers['cache-control'], undefined)

  const lenient = await siteWithFile(t, { cacheControl: false })
  const { headers } = await visit(lenient, await earn(lenient), { url: '/file' })
  t.equal(headers['cache-control'], 'public, max-age=60')
})
