// node examples/machine-client/run.js
'use strict'

const { createHash, randomBytes } = require('node:crypto')
const Fastify = require('fastify')
const basicAuth = require('fastify-basic-guard')

// A random key is too long to guess, so a fast digest is enough to store it.
const digest = (key) => createHash('sha256').update(key).digest('hex')
const apiKey = randomBytes(24).toString('base64url')
const machines = new Map([[digest(apiKey), { username: 'nightly-export' }]])

const app = Fastify()
app.register(basicAuth, {
  lockout: true,
  protect: [
    { paths: ['/staff/**'], realm: 'Staff', users: { ops: 's3cret' } },
    {
      paths: ['/exports/**'],
      realm: 'Machines',
      // The key is sent as the name, with an empty password.
      allowEmptyCredentials: true,
      validate: (key) => machines.get(digest(key))
    }
  ]
})
app.get('/staff/me', async (request) => request.user.username)
app.get('/exports/orders.csv', async (request, reply) => {
  reply.type('text/csv')
  return 'order,total\n1001,19.90\n1002,5.00\n'
})

async function main () {
  const url = await app.listen({ host: '127.0.0.1', port: 0 })

  async function download (path, username, password) {
    const authorization = basicAuth.basicAuthHeader(username, password)
    const response = await fetch(url + path, { headers: { authorization } })
    if (response.ok) return response.text()
    return `${response.status} ${response.headers.get('www-authenticate')}`
  }

  console.log(await download('/exports/orders.csv', apiKey, ''))
  console.log('Staff at /staff:', await download('/staff/me', 'ops', 's3cret'))
  console.log('Staff at /exports:', await download('/exports/orders.csv', 'ops', 's3cret'))
  await app.close()
}

main()
