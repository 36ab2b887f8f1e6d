'use strict'

// The manual's recipe for @fastify/autoload, beside plugins that must load before it.
const { mkdirSync, symlinkSync, writeFileSync } = require('node:fs')
const { dirname, join } = require('node:path')
const t = require('tap')
const { header } = require('../support/app')
const { read, recipe } = require('../support/manual')
const { ROOT, folder, start } = require('../support/programs')

const ORIGIN = 'https://app.example'

// As @fastify/env does, this fills `app.config` from the file, and leaves `process.env` alone.
const ENV_PLUGIN = `import { readFileSync } from 'node:fs'
import { parseEnv } from 'node:util'
import fp from 'fastify-plugin'
export default fp(async (app) => app.decorate('config', parseEnv(readFileSync('.env', 'utf8'))))`

const CORS_PLUGIN = `export { default } from '@fastify/cors'
export const autoConfig = { origin: '${ORIGIN}' }`

const EARLY_ROUTE_PLUGIN = `import fp from 'fastify-plugin'
export default fp(async (app) => app.register(async (docs) => docs.get('/docs', async () => 'docs')))`

function serverFor (folders) {
  return `import autoload from '@fastify/autoload'
import Fastify from 'fastify'
const app = Fastify({ logger: { level: 'warn' } })
for (const name of ${JSON.stringify([...folders, 'routes'])}) {
  await app.register(autoload, { dir: process.cwd() + '/' + name })
}
console.log('Ready at', await app.listen({ host: '127.0.0.1', port: 0 }))`
}

function startProject (t, folders, recipeFile) {
  const path = folder(t)
  const files = {
    'package.json': '{ "type": "module" }',
    '.env': 'BASIC_AUTH_USERNAME=ops\nBASIC_AUTH_PASSWORD=open sesame\n',
    'server.js': serverFor(folders),
    'routes/home.js': "export default async (app) => app.get('/', async () => 'home')",
    [`${folders[0]}/cors.js`]: CORS_PLUGIN,
    [`${folders[0]}/env.js`]: ENV_PLUGIN,
    [`${folders[0]}/swagger.js`]: EARLY_ROUTE_PLUGIN,
    [recipeFile]: recipe('js autoload')
  }
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(path(name)), { recursive: true })
    writeFileSync(path(name), text)
  }

  mkdirSync(path('node_modules'))
  symlinkSync(ROOT, path('node_modules/fastify-basic-guard'))
  for (const name of ['@fastify', 'fastify', 'fastify-plugin']) {
    symlinkSync(join(__dirname, 'node_modules', name), path(`node_modules/${name}`))
  }
  return start(t, 'node', ['server.js'], { cwd: path(), ready: /Ready at (\S+)\n/ })
}

const LAYOUTS = {
  'plugins/app/basic-auth.mjs': ['plugins/external', 'plugins/app'],
  'plugins/zz-basic-auth.mjs': ['plugins']
}

for (const [file, folders] of Object.entries(LAYOUTS)) {
  t.test(`as ${file}, it reads .env, guards every route, and refuses with CORS`, async (t) => {
    t.match(read('docs/integrations.md'), `\`${file}\``)
    const { match: [, origin], output } = await startProject(t, folders, file)

    for (const url of [`${origin}/`, `${origin}/docs`]) {
      const refusal = await fetch(url, { headers: { origin: ORIGIN } })
      t.equal(refusal.status, 401)
      t.equal(refusal.headers.get('access-control-allow-origin'), ORIGIN)
      const admission = await fetch(url, { headers: { authorization: header('ops', 'open sesame') } })
      t.equal(admission.status, 200)
    }
    t.notMatch(output.stdout + output.stderr, /"level":40|Warning/)
  })
}

t.test('under a name that sorts before env, it finds no user and does not start', async (t) => {
  await t.rejects(startProject(t, ['plugins'], 'plugins/basic-auth.mjs'), /no user is set/)
})
