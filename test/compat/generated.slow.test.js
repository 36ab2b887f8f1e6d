'use strict'

// Gives generated options, headers and results to @fastify/basic-auth and to the stand-in.
const fc = require('fast-check')
const t = require('tap')
const original = require('@fastify/basic-auth')
const compat = require('fastify-basic-guard/compat')
const { bareApp } = require('../support/app')

const anyOf = fc.constantFrom
const partly = (model) => fc.record(model, { requiredKeys: [] })
const flag = anyOf(true, false, undefined, null, 0, 1, '', 'no')

const realm = anyOf(undefined, null, true, false, '', 'Café', 5, {}, () => 'computed', () => undefined, () => 7)
const options = partly({
  authenticate: fc.oneof(flag, partly({ realm, header: anyOf(undefined, '', 'X-Challenge') }), fc.constant([])),
  header: anyOf(undefined, null, '', 'X-Login'),
  proxyMode: flag,
  strictCredentials: flag,
  utf8: flag
})

const text = fc.array(anyOf('a', 'é', ':', ' ', '\0', '\x7f', '\x85', '\u2028', '密'), { maxLength: 3 })
const token = fc.tuple(text, text).map(([name, password]) => `${name.join('')}:${password.join('')}`)
  .map((pair) => Buffer.from(pair).toString('base64'))
const space = anyOf('', '', '', ' ', '\t', '\xa0')
const header = fc.tuple(space, anyOf('Basic ', 'basic ', 'Basic'), space, token, anyOf('', '=', '~'), space)
  .map((parts) => parts.join(''))

// The original cannot take a frozen error that has no status, so that one is tested on its own.
const outcome = fc
  .record({
    how: anyOf('resolve', 'reject', 'throw', 'done'),
    kind: anyOf('nothing', 'error', 'object', 'frozen'),
    statusCode: anyOf(undefined, 0, 200, 401, 403, 407, 500)
  })
  .filter(({ how, kind, statusCode }) =>
    kind === 'nothing' ? /resolve|done/.test(how) : kind !== 'frozen' || !!statusCode
  )

function validateFor ({ how, kind, statusCode }) {
  return (username, password, request, reply, done) => {
    reply.header('x-seen', encodeURIComponent(JSON.stringify([username, password])))
    const error = Object.assign(kind === 'object' ? { message: 'No' } : new Error('No'), { statusCode })
    const result = { nothing: undefined, frozen: kind === 'frozen' && Object.freeze(error), error, object: error }[kind]
    if (how === 'throw') throw result
    return how === 'done' ? done(result) : Promise[how](result)
  }
}

async function behaviourOf (plugin, options, headers) {
  const app = bareApp(t, { logger: false })
  try {
    await app.register(plugin, options)
  } catch ({ message }) {
    return message
  }
  app.addHook('onError', async (request, reply, error) => { reply.header('x-error', String(error)) })
  app.get('/', { onRequest: app.basicAuth }, async () => 'in')
  const replies = []
  for (const value of headers) {
    for (const name of ['authorization', 'proxy-authorization', 'x-login']) {
      const { statusCode, body, headers } = await app.inject({ url: '/', headers: { [name]: value } })
      replies.push({ statusCode, body, ...headers, date: undefined })
    }
  }
  await app.close()
  return replies
}

t.test("every reply, and every error at the start, is the original's", async (t) => {
  const cases = fc.sample(fc.tuple(options, outcome, fc.array(header, { minLength: 6 })), { seed: 7617, numRuns: 300 })
  const statuses = new Set()
  for (const [given, result, headers] of cases) {
    const all = { ...given, validate: validateFor(result) }
    const [ours, theirs] = [await behaviourOf(compat, all, headers), await behaviourOf(original, all, headers)]
    if (JSON.stringify(ours) !== JSON.stringify(theirs)) t.strictSame(ours, theirs, JSON.stringify([given, result]))
    for (const { statusCode } of [theirs].flat()) statuses.add(statusCode)
  }
  t.strictSame([...statuses].sort(), [200, 401, 403, 407, 500, undefined])
})

t.test('a frozen error with no status refuses with 401 and the challenge', async (t) => {
  const app = bareApp(t)
  const frozen = Object.freeze(new Error('No'))
  await app.register(compat, { validate: async () => { throw frozen }, authenticate: { realm: false } })
  app.get('/', { onRequest: app.basicAuth }, async () => 'in')
  t.match(await app.as('a', 'b'), { statusCode: 401, body: '"message":"No"', headers: { 'www-authenticate': 'Basic' } })
})
