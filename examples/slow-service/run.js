// node examples/slow-service/run.js
'use strict'

const { setTimeout: sleep } = require('node:timers/promises')
const Fastify = require('fastify')
const basicAuth = require('fastify-basic-guard')

// Stands for a company's login service: slow, and for one name far too slow.
let calls = 0
const service = Fastify({ forceCloseConnections: true })
service.post('/login', async (request, reply) => {
  const { username, password } = request.body
  calls++

  const delay = username === 'stuck' ? 60_000 : 200
  await sleep(delay, undefined, { ref: false })
  if (password !== 's3cret') return reply.code(401).send()
  return { username, roles: ['staff'] }
})

const LOGINS = [
  ['ops', 's3cret'],
  ['ops', 's3cret'], // The cache answers this one.
  ['ops', 'wrong'],
  ['stuck', 's3cret']
]

async function main () {
  const serviceUrl = await service.listen({ host: '127.0.0.1', port: 0 })

  const app = Fastify()
  await app.register(basicAuth, {
    async validate (username, password, request, signal) {
      const response = await fetch(`${serviceUrl}/login`, {
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body: JSON.stringify({ username, password }),
        signal
      })
      if (response.status === 401) return false
      if (!response.ok) throw new Error(`The login service answered ${response.status}`)
      return response.json()
    },
    timeout: 2000,
    cache: { validate: true, ttl: 60_000 },
    lockout: true
  })
  app.get('/me', { onRequest: app.basicAuth }, async (request) => request.user)

  for (const [username, password] of LOGINS) {
    const started = Date.now()
    const { statusCode } = await app.inject({
      url: '/me',
      headers: { authorization: basicAuth.basicAuthHeader(username, password) }
    })
    const elapsed = Date.now() - started
    console.log(`${username}: ${statusCode} in ${elapsed} ms, calls to the service so far: ${calls}`)
  }
  await Promise.all([app.close(), service.close()])
}

main()
