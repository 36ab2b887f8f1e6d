'use strict'

const { readFileSync } = require('node:fs')
const { join } = require('node:path')
const Fastify = require('fastify')
const basicAuth = require('fastify-basic-guard')

/** Listens on PORT if that is set. Otherwise it takes 3000, or any free port if 3000 is busy. */
async function listen (app) {
  const host = '127.0.0.1'
  if (process.env.PORT) return app.listen({ host, port: Number(process.env.PORT) })
  try {
    return await app.listen({ host, port: 3000 })
  } catch (error) {
    if (error.code !== 'EADDRINUSE') throw error
    console.log('Port 3000 is busy, so the demo takes another.')
    return app.listen({ host, port: 0 })
  }
}

async function main () {
  const app = Fastify({ logger: { level: 'warn' } })

  await app.register(basicAuth, {
    realm: 'Demo',
    users: {
      ops: { passwordHash: await basicAuth.hashPassword('s3cret'), roles: ['admin'] },
      guest: 'open sesame'
    },
    lockout: { duration: 30_000 },
    audit: true
  })

  const page = readFileSync(join(__dirname, 'index.html'))
  app.get('/', (request, reply) => reply.type('text/html; charset=utf-8').send(page))
  app.get('/me', { onRequest: app.basicAuth }, async (request) => request.user)

  const adminsOnly = app.basicAuth.with({ roles: ['admin'] })
  app.get('/admin', { onRequest: adminsOnly }, async (request) => {
    return { welcome: request.user.username }
  })

  app.register(async (reports) => {
    await reports.register(basicAuth, {
      realm: 'Reports',
      users: { analyst: 'größe' },
      protect: true
    })
    reports.get('/daily', async () => ({ visits: 1280, signUps: 37 }))
  }, { prefix: '/reports' })

  const url = await listen(app)
  console.log(`Open ${url}

  /me             guest / open sesame
  /admin          ops / s3cret
  /reports/daily  analyst / größe

  curl -u ops:s3cret ${url}/me`)
}

main()
