// BASIC_AUTH_USERNAME=team BASIC_AUTH_PASSWORD_HASH=$(node dist/lib/cli.js hash --env) \
//   node examples/staging-site/server.js
'use strict'

const { join } = require('node:path')
const Fastify = require('fastify')
const basicAuth = require('fastify-basic-guard')

const app = Fastify()
app.register(basicAuth, {
  realm: 'Staging',
  ...basicAuth.optionsFromEnv(),
  protect: { except: ['/health'] },
  lockout: true
})
app.register(require('@fastify/static'), { root: join(__dirname, 'public') })
app.get('/health', async () => ({ status: 'ok' }))

const port = Number(process.env.PORT ?? 3000)
app.listen({ host: '127.0.0.1', port }).then((url) => console.log(`Open ${url}`))
