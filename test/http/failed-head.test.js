'use strict'

// Node refuses to write a header that is not Latin-1, and Fastify then sends a 500 in place of the reply.
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, header } = require('../support/app')

const RIGHT = { authorization: header('ops', 'right') }
const DOWNLOAD = {
  'cache-control': 'max-age=3600',
  etag: '"1"',
  date: 'Thu, 01 Jan 2015 00:00:00 GMT',
  'set-cookie': ['a=1', 'b=2'],
  'content-encoding': 'identity',
  'content-disposition': 'attachment; filename="报告.txt"'
}

const download = async (request, reply) => reply.headers(DOWNLOAD).send('secret')

/** Ways to fail, as the options of a route. */
const FAILURES = {
  'a header that Node refuses': { handler: download },
  'a reply with trailers': {
    handler: async (request, reply) => download(request, reply.trailer('x-sum', async () => '1'))
  },
  'a second failure, with no caching header': {
    handler: download,
    errorHandler (error, request, reply) {
      reply.removeHeader('cache-control').removeHeader('etag').code(500).send(error)
    }
  },
  'a status that Node refuses': {
    async handler (request, { raw }) {
      raw.writeHead(42, { 'cache-control': 'max-age=3600', 'x-first': '1' })
    }
  }
}

async function outcomeOf (url) {
  const reply = await fetch(url, { headers: RIGHT })
  const { code } = await reply.json()
  // Node's framing, and the Vary that a second guard adds on seeing the first one's Cache-Control.
  const ignored = ['connection', 'keep-alive', 'transfer-encoding', 'content-length', 'vary']
  const names = [...reply.headers.keys()].filter((name) => !ignored.includes(name))
  return { status: reply.status, code, names, cacheControl: reply.headers.get('cache-control') }
}

for (const [failure, route] of Object.entries(FAILURES)) {
  t.test(`after ${failure}, the 500 is as it would be unguarded, but private`, async (t) => {
    const app = bareApp(t)
    await app.register(basicAuth, { users })
    await app.register(require('@fastify/auth'))
    const hooks = {
      open: [],
      guarded: app.basicAuth,
      twice: [app.basicAuth, app.basicAuth.with({ header: 'x-login', optional: true })],
      'other-strategy': app.auth([app.basicAuth.with({ roles: ['admin'] }), async () => {}])
    }
    for (const [name, onRequest] of Object.entries(hooks)) app.get(`/${name}`, { onRequest, ...route })
    const url = await app.serve()

    const open = await outcomeOf(`${url}/open`)
    t.match(open, { status: 500, cacheControl: null })
    for (const name of ['guarded', 'twice']) {
      const names = ['cache-control', ...open.names]
      t.strictSame(await outcomeOf(`${url}/${name}`), { ...open, names, cacheControl: 'private' }, name)
    }
    const { names } = await outcomeOf(`${url}/other-strategy`)
    t.strictSame(names, ['cache-control', ...open.names], 'also after a refusal that another strategy overruled')
  })
}

t.test('headers that were on the response before the failure are there after it', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { users, protect: true })
  app.get('/', async (request, reply) => {
    reply.raw.setHeader('x-frame-options', 'DENY').setHeader('cache-control', 'no-cache')
    return download(request, reply)
  })
  const { status, headers } = await fetch(await app.serve(), { headers: RIGHT })
  t.strictSame(
    { status, frame: headers.get('x-frame-options'), cacheControl: headers.get('cache-control') },
    { status: 500, frame: 'DENY', cacheControl: 'private, no-cache' }
  )
})
