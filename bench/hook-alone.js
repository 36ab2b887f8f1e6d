'use strict'

// Calls the hook with no server around it, on a request and a reply of Fastify's that are made anew for each call.
const { ServerResponse } = require('node:http')
const Fastify = require('fastify')
const basicAuth = require('fastify-basic-guard')
const { headerOf } = require('./setups')

/** Registers the plugin. `logIn` calls its hook once, and gives the status. */
async function hookOf (options) {
  const app = Fastify()
  await app.register(basicAuth, options)
  let Request, Reply
  app.get('/guarded', { onRequest: app.basicAuth }, async () => '')
  app.get('/', async (request, reply) => {
    Request = request.constructor
    Reply = reply.constructor
    return ''
  })
  await app.inject('/')

  function logIn (username, password, remoteAddress = '127.0.0.1') {
    const headers = { host: 'localhost', authorization: headerOf(username, password) }
    const raw = { headers, socket: { remoteAddress }, method: 'GET', url: '/' }
    const request = new Request('id', {}, raw, {}, app.log, {})
    const reply = new Reply(new ServerResponse(raw), request, app.log)
    return new Promise((resolve) => {
      app.basicAuth(request, reply, (error) => resolve(error?.statusCode ?? 200))
    })
  }
  return { app, logIn }
}

module.exports = { hookOf }
