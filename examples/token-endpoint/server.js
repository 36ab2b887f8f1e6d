// node examples/token-endpoint/server.js
'use strict'

const { randomBytes } = require('node:crypto')
const Fastify = require('fastify')
const basicAuth = require('fastify-basic-guard')

async function verifyToken (request) {
  await request.jwtVerify()
}

async function main () {
  const app = Fastify()
  await app.register(require('@fastify/jwt'), {
    secret: randomBytes(32),
    sign: { expiresIn: '15m' }
  })
  await app.register(require('@fastify/auth'))
  await app.register(basicAuth, {
    realm: 'API',
    users: { ops: await basicAuth.hashPassword('s3cret') },
    lockout: true
  })

  app.post('/token', { onRequest: app.basicAuth }, async (request) => {
    return { token: app.jwt.sign(request.user) }
  })

  // Both strategies set request.user, and the token holds the same fields.
  const either = app.auth([verifyToken, app.basicAuth])
  app.get('/me', { onRequest: either }, async (request) => {
    return { username: request.user.username }
  })

  const port = Number(process.env.PORT ?? 3000)
  const url = await app.listen({ host: '127.0.0.1', port })
  console.log(`curl -X POST -u ops:s3cret ${url}/token`)
  console.log(`curl -H "Authorization: Bearer $TOKEN" ${url}/me`)
}

main()
