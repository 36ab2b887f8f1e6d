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

/** A browser sends the cookie beside its Basic header. Without the header, it must admit too. */
async function cookieFor (app, url, authorization) {
  const login = await app.inject({ url, headers: { authorization } })
  const [cookie] = String(login.headers['set-cookie']).split(';')
  await new Client(app.server, { path: url, headers: ['Bearer token'], cookie, status: 200, connections: 1 }).send(1)
  return cookie
}

async function main () {
  const app = Fastify()
  const { isGuarded } = await mount(app, setup, CHEAP_HASH)
  await app.ready()
  const path = '/items/1'

  // This proves that the route is guarded. It comes first, because V8 compiles a server that has refused differently.
  const wrong = { path, headers: [headerOf(NAMES[0], 'wrong')], status: 401, connections: 1 }
  if (isGuarded) await new Client(app.server, wrong).send(1)

  const headers = NAMES.slice(0, Number(userCount)).map((name) => headerOf(name, PASSWORD))
  const cookie = setup === 'cookie' ? await cookieFor(app, path, headers[0]) : undefined
  const client = new Client(app.server, { path, headers, cookie, status: 200 })
  // A request's count runs from its own start to the start of the next.
  client.onRequest = () => stepper.lap()
  for (let batch = 0; batch < WARM_UP_BATCHES; batch++) await client.send(ROUNDS_PER_BATCH)
  stepper.record()
  await client.send(1)
  console.log(median(stepper.results()))
  process.exit(0)
}

main()
