'use strict'

const t = require('tap')
const compat = require('fastify-basic-guard/compat')
const { bareApp } = require('../support/app')

const verdict = (password) => password === 'right' ? undefined : new Error('No')

const VALIDATES = {
  'resolves to an error': async (username, password) => verdict(password),
  rejects: async (username, password) => { if (verdict(password)) throw verdict(password) },
  'calls done at once': (username, password, request, reply, done) => done(verdict(password)),
  'calls done later': (username, password, request, reply, done) => { setImmediate(done, verdict(password)) }
}

async function awaitingApp (t, validate) {
  const app = bareApp(t)
  app.handled = 0
  await app.register(compat, { validate, authenticate: { realm: 'Admin' } })
  app.addHook('onRequest', async (request, reply) => { await app.basicAuth(request, reply) })
  return app.get('/', async () => ++app.handled)
}

for (const [style, validate] of Object.entries(VALIDATES)) {
  t.test(`a hook that awaits basicAuth refuses, with a validate that ${style}`, async (t) => {
    const app = await awaitingApp(t, validate)
    const refusal = { statusCode: 401, headers: { 'www-authenticate': 'Basic realm="Admin"' } }
    t.match([await app.as('ops', 'wrong'), await app.inject('/')], [refusal, refusal])
    t.equal(app.handled, 0)
    t.strictSame([await app.status('ops', 'right'), app.handled], [200, 1])
  })
}

t.test('a validate that throws at once is a 500 there, as it is in the hook itself', async (t) => {
  const app = await awaitingApp(t, () => { throw new Error('Broken') })
  t.strictSame([await app.status('ops', 'right'), app.handled], [500, 0])
})
