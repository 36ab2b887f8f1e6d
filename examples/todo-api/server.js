// npm run example:todo
'use strict'

const { randomBytes } = require('node:crypto')
const Fastify = require('fastify')
const basicAuth = require('fastify-basic-guard')
const openStore = require('./store')

const store = openStore(process.env.DATABASE ?? ':memory:')

/** A route's schema for a body that needs all of these properties. */
function bodyWith (properties) {
  const required = Object.keys(properties)
  return { body: { type: 'object', required, properties } }
}

function findUser (username) {
  const row = store.user(username)
  return row && { ...row, roles: [row.role] }
}

function addUserRoutes (app) {
  const schema = bodyWith({
    username: { type: 'string', pattern: '^\\w{2,32}$' },
    password: { type: 'string', minLength: 8 }
  })
  app.post('/signup', { schema }, async (request, reply) => {
    const { username, password } = request.body
    // A password that cannot be hashed rejects with status 400.
    const passwordHash = await basicAuth.hashPassword(password)

    const isAdded = store.addUser(username, passwordHash, 'member')
    if (!isAdded) return reply.code(409).send({ message: 'This name is taken' })
    return reply.code(201).send({ username })
  })

  const adminsOnly = app.basicAuth.with({ roles: ['admin'] })
  app.get('/users', { onRequest: adminsOnly }, async () => store.users())
}

function addTodoRoutes (app) {
  const onRequest = app.basicAuth

  app.get('/todos', { onRequest }, async (request) => {
    return store.todos(request.user.id)
  })

  const schema = bodyWith({ title: { type: 'string' } })
  app.post('/todos', { onRequest, schema }, async (request) => {
    return store.addTodo(request.user.id, request.body.title)
  })

  app.delete('/todos/:id', { onRequest }, async (request, reply) => {
    const isRemoved = store.removeTodo(request.user.id, request.params.id)
    return reply.code(isRemoved ? 204 : 404).send()
  })
}

async function addAdminIfMissing () {
  const password = randomBytes(12).toString('base64url')
  const passwordHash = await basicAuth.hashPassword(password)
  const isAdded = store.addUser('admin', passwordHash, 'admin')
  if (isAdded) console.log(`Log in as admin / ${password}`)
}

async function main () {
  const app = Fastify()

  const securitySchemes = { login: { type: 'http', scheme: 'basic' } }
  await app.register(require('@fastify/swagger'), { openapi: { components: { securitySchemes } } })
  await app.register(require('@fastify/swagger-ui'), { routePrefix: '/docs' })
  await app.register(basicAuth, { realm: 'To-do', findUser, lockout: true, openapi: 'login' })

  addUserRoutes(app)
  addTodoRoutes(app)
  await addAdminIfMissing()

  const port = Number(process.env.PORT ?? 3000)
  const url = await app.listen({ host: '127.0.0.1', port })
  console.log(`Open ${url}/docs`)
}

main()
