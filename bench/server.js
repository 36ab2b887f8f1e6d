'use strict'

// The server under load: node server.js SETUP PORT. The guard has a scope of its own, apart from `/open`.
const Fastify = require('fastify')
const { HASH, hello, mount } = require('./setups')

const [setup, port] = process.argv.slice(2)

const app = Fastify()
app.get('/open/:id', hello)
app.register(async (scope) => { await mount(scope, setup, HASH) })
app.listen({ host: '127.0.0.1', port: Number(port) })
