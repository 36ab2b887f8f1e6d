// BASIC_AUTH_USERNAME=team BASIC_AUTH_PASSWORD_HASH=$(node dist/lib/cli.js hash --env) \
//   node examples/staging-site/server.js
//
// On your own machine, with no login: NODE_ENV=development node examples/staging-site/server.js
'use strict'

const { join } = require('node:path')
const Fastify = require('fastify')
const basicAuth = require('fastify-basic-guard')

const isDevelopment = process.env.NODE_ENV === 'development'
const login = isDevelopment ? { enabled: false } : basicAuth.optionsFromEnv()

const app = Fastify()
app.register(basicAuth, {
  realm: 'Staging',
  ...login,
  protect: { except: ['/health'] },
  lockout: true,
  // Lets the page send its own Bearer token, and spares those who are logged in during a lock.
  cookie: true
})
app.register(require('@fastify/static'), { root: join(__dirname, 'public') })
app.get('/me', async (request) => ({ username: request.user.username }))
app.get('/health', async () => ({ status: 'ok' }))

const port = Number(process.env.PORT ?? 3000)
app.listen({ host: '127.0.0.1', port }).then((url) => console.log(`Open ${url}`))
