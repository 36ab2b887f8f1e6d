'use strict'

// What bundling must not change.
const { relative } = require('node:path')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const compat = require('fastify-basic-guard/compat')
const { bareApp } = require('../support/app')
const { ROOT } = require('../support/programs')

const EXPORTS = [
  'BasicAuthOptionsSchema', 'basicAuthHeader', 'default', 'errorCodes', 'fastifyBasicGuard', 'hashPassword',
  'needsRehash', 'optionsFromEnv', 'redisStore', 'verifyPassword'
]

t.test('both entries lie in one file, and load no hash library, worker pool or TypeBox', async (t) => {
  const loaded = Object.keys(require.cache).map((path) => relative(ROOT, path).replaceAll('\\', '/'))
  const ours = loaded.filter((path) => path.startsWith('dist/')).sort()
  t.strictSame(ours, ['dist/index.js', 'dist/lib/bundle.js', 'dist/lib/compat/index.js'])
  t.strictSame(loaded.filter((path) => /piscina|bcryptjs|hash-wasm|typebox/.test(path)), [])
})

t.test('import and require give the same exports, and no type is among them', async (t) => {
  t.strictSame(Object.keys(basicAuth).sort(), EXPORTS)
  for (const entry of ['fastify-basic-guard', 'fastify-basic-guard/compat']) {
    const imported = await import(entry)
    for (const [name, value] of Object.entries(require(entry))) t.equal(imported[name], value, name)
  }
})

t.test('stack traces, errors and hooks keep their names', async (t) => {
  const error = await Promise.resolve({}).then(basicAuth.optionsFromEnv).catch((thrown) => thrown)
  t.match(error.stack, /at optionsFromEnv /)
  t.equal(error.constructor.name, 'BasicAuthError')
  const app = bareApp(t)
  await app.register(compat, { validate: async () => {} })
  t.equal(app.basicAuth.name, 'basicAuth')
})
