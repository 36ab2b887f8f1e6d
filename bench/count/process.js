'use strict'

// node process.js STEPPER SETUP USERS prints the instructions of one request, once V8 has optimised the server.
const Fastify = require('fastify')
const { median } = require('../measure')
const { CHEAP_HASH, NAMES, PASSWORD, headerOf, mount } = require('../setups')
const { Client } = require('./client')

const WARM_UP_BATCHES = 75
const ROUNDS_PER_BATCH = 10

const [stepperFile, setup, userCount] = process.argv.slice(2)
const stepper = require(stepperFile)

async function main () {
  const app = Fastify()
  const { isGuarded } = await mount(app, setup, CHEAP_HASH)
  await app.ready()
  const path = '/items/1'

  // This proves that the route is guarded. It comes first, because V8 compiles a server that has refused differently.
  const wrong = { path, headers: [headerOf(NAMES[0], 'wrong')], status: 401, connections: 1 }
  if (isGuarded) await new Client(app.server, wrong).send(1)

  const headers = NAMES.slice(0, Number(userCount)).map((name) => headerOf(name, PASSWORD))
  const client = new Client(app.server, { path, headers, status: 200 })
  // A request's count runs from its own start to the start of the next.
  client.onRequest = () => stepper.lap()
  for (let batch = 0; batch < WARM_UP_BATCHES; batch++) await client.send(ROUNDS_PER_BATCH)
  stepper.record()
  await client.send(1)
  console.log(median(stepper.results()))
  process.exit(0)
}

main()
