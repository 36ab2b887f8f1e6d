'use strict'

// What the tests of the cookie share.
const { header } = require('../support/app')

const SECRET = '9f1c'.repeat(8)

const setCookiesOf = (reply) => [reply.headers['set-cookie'] ?? []].flat()

/** The `name=value` that a login earns, or undefined. */
async function earn (app, username = 'ops', password = 'right', where = '/') {
  const [line] = setCookiesOf(await app.as(username, password, where))
  return line?.split(';')[0]
}

/** A request with a cookie. `login` adds a Basic header, and the rest goes to `inject`. */
function visit (app, cookie, { login, headers, ...rest } = {}) {
  const authorization = login === undefined ? {} : { authorization: header(...login) }
  return app.inject({ url: '/', ...rest, headers: { cookie, ...authorization, ...headers } })
}

const statusWith = async (...request) => (await visit(...request)).statusCode

module.exports = { SECRET, earn, setCookiesOf, statusWith, visit }
