'use strict'

// Whole projects, run by their own tools.
const { mkdirSync, readFileSync, symlinkSync, writeFileSync } = require('node:fs')
const { join } = require('node:path')
const t = require('tap')
const { header } = require('../support/app')
const { bcrypt } = require('../support/hashes')
const { recipe } = require('../support/manual')
const { ROOT, folder, run, start } = require('../support/programs')
const { freePort } = require('../support/sockets')

const installed = (name) => join(__dirname, 'node_modules', name)
const FASTIFY_CLI = installed('fastify-cli/cli.js')
const LOGIN = { BASIC_AUTH_USERNAME: 'ops', BASIC_AUTH_PASSWORD_HASH: bcrypt('right') }

/** A folder in which this package and the frameworks can be required. */
function project (t, files) {
  const path = folder(t, files)
  mkdirSync(path('node_modules'))
  symlinkSync(ROOT, path('node_modules/fastify-basic-guard'))
  for (const name of ['@fastify', 'fastify', 'fastify-cli', 'fastify-plugin']) {
    symlinkSync(installed(name), path(`node_modules/${name}`))
  }
  return path
}

async function generate (t, plugin, file = 'basic-auth.mjs') {
  const path = project(t)
  await run('node', [FASTIFY_CLI, 'generate', 'app'], { cwd: path() })
  writeFileSync(path(`app/plugins/${file}`), plugin)
  return (name = '') => path(`app/${name}`)
}

function edit (file, from, to) {
  writeFileSync(file, readFileSync(file, 'utf8').replace(from, to))
}

function runTests (path, ...files) {
  return run('node', ['--test', '--test-reporter=tap', ...files], { cwd: path(), env: LOGIN })
}

t.test('a generated project with the recipe starts with no warning, and is guarded', async (t) => {
  const [path, port] = [await generate(t, recipe('js autoload')), await freePort()]
  const args = [FASTIFY_CLI, 'start', '-l', 'info', '-a', '127.0.0.1', '-p', port, 'app.js']
  const { output } = await start(t, 'node', args, { cwd: path(), env: LOGIN, ready: /listening/ })
  for (const url of ['/', '/example'].map((route) => `http://127.0.0.1:${port}${route}`)) {
    t.equal((await fetch(url)).status, 401)
    t.equal((await fetch(url, { headers: { authorization: header('ops', 'right') } })).status, 200)
  }
  t.notMatch(output.stdout + output.stderr, /"level":40|Warning/)
})

t.test("its tests log in with users from the app-wide options, beside others' options", async (t) => {
  const path = await generate(t, recipe('js autoload'))
  edit(path('test/helper.js'), 'skipOverride', "basicAuth: { users: { ci: 'ci' } }, database: 'x', skipOverride")
  const tests = ['test/routes/root.test.js', 'test/routes/example.test.js']
  t.match(await runTests(path, ...tests), { code: 1, stdout: /# pass 0/ })
  for (const file of tests) edit(path(file), 'url:', `headers: { authorization: '${header('ci', 'ci')}' }, url:`)
  t.match(await runTests(path, ...tests), { code: 0, stdout: /# pass 2/ })
})

t.test('autoload may load the plugin itself, with the skipOverride of the test helper', async (t) => {
  const path = await generate(t, `const basicAuth = require('fastify-basic-guard')
    module.exports = { default: basicAuth, autoConfig: { ...basicAuth.optionsFromEnv(), protect: { except: ['/'] } } }`,
  'basic-auth.js')
  t.match(await runTests(path, 'test/routes/root.test.js'), { code: 0, stdout: /# pass 1/ })
  t.match(await runTests(path, 'test/routes/example.test.js'), { code: 1, stdout: /MISSING_CREDENTIALS/ })
})

t.test('a project that uses the decorator only inside a handler starts', async (t) => {
  const path = await generate(t, recipe('js autoload').replace(', protect: true', ''))
  edit(path('routes/root.js'), 'true', '!(await fastify.basicAuth.authenticate(request)).ok')
  t.match(await runTests(path, 'test/routes/root.test.js'), { code: 0, stdout: /# pass 1/ })
})

t.test('jest finds no open handle after an app has closed, or after hashPassword with no app', async (t) => {
  const path = project(t, {
    'package.json': '{}',
    '.htpasswd': `ops:${bcrypt('right')}\n`,
    'app.test.js': `const basicAuth = require('fastify-basic-guard')
      test('a login', async () => {
        const app = require('fastify')()
        await app.register(basicAuth, { htpasswd: '.htpasswd', lockout: true, protect: true })
        app.get('/', async () => 'in')
        const headers = { authorization: '${header('ops', 'right')}' }
        expect((await app.inject({ url: '/', headers })).body).toBe('in')
        await app.close()
      })`,
    // Node counts a thread as an open handle while it is ending, so this waits for the end, whenever jest would look.
    'hash.test.js': `test('a hash', async () => {
        const ended = new Promise((resolve) => {
          require('node:diagnostics_channel').subscribe('worker_threads', ({ worker }) => worker.on('exit', resolve))
        })
        expect(await require('fastify-basic-guard').hashPassword('right')).toMatch('$2b$')
        await ended
      }, 20_000)`
  })
  const { code, stderr } = await run('node', [installed('jest/bin/jest.js'), '--detectOpenHandles'], { cwd: path() })
  t.match({ code, stderr }, { code: 0, stderr: /Tests: +2 passed/ })
  t.notMatch(stderr, /open handle|did not exit|torn down|FST_BASIC_AUTH/)
})

t.test('under @fastify/restartable, no closed app stays in memory', async (t) => {
  const path = project(t, { '.htpasswd': `ann:${bcrypt('right')}\n` })
  const script = `const basicAuth = require('fastify-basic-guard')
    const apps = []
    async function create (fastify) {
      const app = fastify()
      apps.push(new WeakRef(app))
      await app.register(basicAuth, { htpasswd: '.htpasswd', findUser: async () => null, lockout: true, protect: true })
      return app.get('/', async () => 'in')
    }
    require('@fastify/restartable').restartable(create).then(async (app) => {
      const statuses = new Set()
      for (let round = 0; round < 20; round++) {
        for (const password of ['right', 'wrong']) {
          const headers = { authorization: basicAuth.basicAuthHeader('ann', password) }
          statuses.add((await app.inject({ url: '/', headers })).statusCode)
        }
        await app.restart()
      }
      await new Promise((resolve) => setTimeout(resolve, 100))
      gc()
      console.log(JSON.stringify({ statuses: [...statuses], alive: apps.filter((app) => app.deref()).length }))
      await app.close()
    })`
  const { statuses, alive } = JSON.parse((await run('node', ['--expose-gc', '-e', script], { cwd: path() })).stdout)
  t.strictSame(statuses, [200, 401])
  // Restartable itself holds the first app and the running one.
  t.ok(alive <= 2, `${alive} of 21 apps are alive`)
})
