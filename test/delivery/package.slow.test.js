'use strict'

// Installs the package outside the checkout, as a user would. It needs the npm registry, or a warm npm cache.
const { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } = require('node:fs')
const { join, relative } = require('node:path')
const { buildSync } = require('esbuild')
const t = require('tap')
const { devDependencies } = require('../../package.json')
const { bcrypt } = require('../support/hashes')
const { read, samples } = require('../support/manual')
const { ROOT, folder, needs, run, start } = require('../support/programs')
const { freePort } = require('../support/sockets')
const { typeErrors } = require('../support/typescript')

t.setTimeout(1_200_000)

const NAMES = `BasicAuthOptionsSchema, basicAuthHeader, errorCodes, hashPassword, needsRehash, optionsFromEnv,
  redisStore, verifyPassword`

const BODY = `
async function main () {
  if ([${NAMES}, fastifyBasicAuth].some((value) => value === undefined)) throw new Error('An export is missing')
  const app = Fastify({ logger: { level: 'warn' } })
  await app.register(basicAuth, { users: { ops: process.env.HASH ?? await hashPassword('right') } })
  app.get('/', { onRequest: app.basicAuth }, async (request) => request.user.username)
  console.log(await app.listen({ host: '127.0.0.1', port: 0 }))
}
main()`

const IMPORTING = `import Fastify from 'fastify'
import basicAuth, { ${NAMES} } from 'fastify-basic-guard'
import { fastifyBasicAuth } from 'fastify-basic-guard/compat'${BODY}`

const REQUIRING = `const Fastify = require('fastify')
const basicAuth = require('fastify-basic-guard')
const { ${NAMES} } = basicAuth
const { fastifyBasicAuth } = require('fastify-basic-guard/compat')${BODY}`

async function succeed (command, args, cwd) {
  // Under `npm test`, these would point a nested npm at the checkout.
  const result = await run(command, args, {
    cwd,
    env: { npm_config_local_prefix: undefined, npm_config_prefix: undefined }
  })
  if (result.code !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${result.stdout}${result.stderr}`)
  return result.stdout
}

/** A copy of the sources, so that no build touches the `dist` that other tests are running. */
function copySources (t) {
  const copy = folder(t)()
  cpSync(ROOT, copy, {
    recursive: true,
    filter: (path) => !/(^|\/)(node_modules|dist|coverage|\.git|\.tap)$/.test(relative(ROOT, path))
  })
  return copy
}

async function install (t, specifier) {
  const path = folder(t, {
    'package.json': '{}',
    'app.mjs': IMPORTING,
    'app.cjs': REQUIRING,
    'app.mts': IMPORTING,
    'app.cts': IMPORTING
  })
  await succeed(
    'npm',
    ['install', '--prefer-offline', '--no-audit', '--no-fund', specifier, `fastify@${devDependencies.fastify}`],
    path()
  )
  return path
}

/** Starts the app, and logs in with curl. Gives what the app printed. */
async function tryOut (t, file, cwd) {
  const HASH = bcrypt('right')
  const { match: [url], stop } = await start(t, 'node', [file], { cwd, env: { HASH }, ready: /^http:\S+/m })
  const curl = (login) => succeed('curl', ['--noproxy', '*', '-s', '-w', ' %{http_code}', '-u', login, url])
  t.match([await curl('ops:right'), await curl('ops:wrong')], [/^ops 200$/, / 401$/], file)
  return (await stop()).stdout
}

/** Does as the README says: saves the server, starts it with the printed command, and calls it with curl. */
async function tryReadmeServer (t, path, code, [guarded, open]) {
  const port = await freePort()
  writeFileSync(path('server.mjs'), code.replace('3000', port))
  const command = `exec env ${samples('README.md', 'sh site')[0]}`
  const { stop } = await start(t, 'bash', ['-c', command], { cwd: path(), ready: /Server listening/ })
  const [, login] = /curl -u '(.*?)'/.exec(read('README.md'))
  const status = (url, ...flags) =>
    succeed('curl', ['--noproxy', '*', '-so', '/dev/null', '-w', '%{http_code}', ...flags, `localhost:${port}${url}`])
  t.strictSame([await status(guarded), await status(guarded, '-u', login), await status(open)], ['401', '200', '200'])
  const { stdout, stderr } = await stop()
  t.strictSame([stdout.match(/.*"level":[456]0.*/g), stderr], [null, ''], 'with no warning')
}

async function tryReadme (t, path) {
  const [site] = samples('README.md', 'js site')
  await tryReadmeServer(t, path, site, ['/', '/health'])

  const [, packages] = /`npm install (@fastify\/swagger .*?)`/.exec(read('README.md'))
  await succeed('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...packages.split(' ')], path())
  const [swaggerOnly] = samples('README.md', 'js swagger-only')
  const swagger = site.replace(/^await app\.register[^]*(?=^await app\.listen)/m, swaggerOnly)
  await tryReadmeServer(t, path, swagger, ['/docs/json', '/'])
}

const INSTALLED = 'node_modules/fastify-basic-guard'

/** Programs that print a stack trace from each bundle, with a line that it must name, and that line's folder. */
const TRACES = {
  'the main entry': {
    program: "try { require('fastify-basic-guard').optionsFromEnv({}) } catch ({ stack }) { console.log(stack) }",
    folder: 'lib/env/',
    line: /throw/
  },
  compat: {
    program: `require('fastify')().register(require('fastify-basic-guard/compat'), {})
      .ready((error) => console.log(error.stack))`,
    folder: 'lib/compat/',
    line: /throw/
  },
  'the CLI': {
    program: `console.log = () => process.stdout.write(new Error().stack)
      process.argv = ['node', 'cli', '--version']
      require('./${INSTALLED}/dist/lib/cli.js')`,
    folder: 'lib/cli/',
    line: /console\.log/
  },
  'the worker': {
    program: `require('./${INSTALLED}/dist/lib/hash-worker.js').default().catch(({ stack }) => console.log(stack))`,
    folder: 'lib/passwords/',
    line: /task\.kind/
  }
}

async function trySourceMaps (t, path) {
  for (const [name, { program, folder, line }] of Object.entries(TRACES)) {
    const stack = await succeed('node', ['--enable-source-maps', '-e', program], path())
    const frames = [...stack.matchAll(new RegExp(`${INSTALLED}/(${folder}.*\\.ts):(\\d+)`, 'g'))]
    const lines = frames.map(([, file, number]) => read(file).split('\n')[number - 1])
    t.match(lines.join('\n'), line, `a stack trace of ${name} names the line of TypeScript`)
    t.notMatch(stack, /dist\/lib\/[\w-]+\.js:/, 'and no line of a bundle')
  }

  for (const name of ['bundle', 'cli', 'hash-worker']) {
    const map = JSON.parse(readFileSync(path(`${INSTALLED}/dist/lib/${name}.js.map`), 'utf8'))
    const files = map.sources.map((source) => join('dist/lib', source))
    const foreign = files.filter((file) => !/^(lib\/|types\/|node_modules\/@sinclair\/|[\w-]+\.[jt]s$)/.test(file))
    t.strictSame(foreign, [], `the map of ${name}.js names no folder of the build machine`)

    const isModule = (file) => file.startsWith('lib/') && file !== 'lib/compat/index.ts'
    const changed = files.filter((file, index) => isModule(file) && map.sourcesContent[index] !== read(file))
    t.strictSame(changed, [], 'and holds the sources, for a debugger')
  }
}

t.test('the tarball', needs('curl'), async (t) => {
  const sources = copySources(t)
  symlinkSync(join(ROOT, 'node_modules'), join(sources, 'node_modules'))
  mkdirSync(join(sources, 'dist'))
  writeFileSync(join(sources, 'dist/stale.js'), '')
  const tarball = join(sources, (await succeed('npm', ['pack', '--silent'], sources)).trim())
  const path = await install(t, tarball)

  await t.test('works by import and by require, with its worker', async (t) => {
    for (const file of ['app.mjs', 'app.cjs']) t.notMatch(await tryOut(t, file, path()), 'worker')
  })

  await t.test("runs the README's site, and Swagger alone", (t) => tryReadme(t, path))

  await t.test('has types for both', async (t) => {
    const result = typeErrors(
      [path('app.mts'), path('app.cts')],
      {},
      { typeRoots: [join(ROOT, 'node_modules/@types')] }
    )
    t.strictSame(result, [])
  })

  await t.test('brings the CLI, and compiles nothing', async (t) => {
    const result = await succeed('npx', ['--no', 'fastify-basic-guard', 'add', 'users', 'ops', '--generate'], path())
    t.match(result, /^[\w-]{24}\n$/)
    const outcome = readdirSync(path('node_modules'), { recursive: true }).filter((name) =>
      name.endsWith('binding.gyp')
    )
    t.strictSame(outcome, [])
  })

  await t.test('has no file of an earlier build', async (t) => {
    t.notOk(existsSync(path(`${INSTALLED}/dist/stale.js`)))
  })

  await t.test('keeps its build when prepack runs after prepare, as pnpm runs them for a git URL', async (t) => {
    await succeed('npm', ['run', 'prepack', '--if-present'], sources)
    t.ok(existsSync(join(sources, 'dist/index.js')))
  })

  await t.test('has source maps', (t) => trySourceMaps(t, path))

  await t.test('satisfies publint and attw', async (t) => {
    t.match(await succeed('node', ['node_modules/.bin/publint', '--strict', tarball], ROOT), 'All good')
    t.match(await succeed('node', ['node_modules/.bin/attw', tarball], ROOT), 'No problems found')
  })

  await t.test('still logs in when bundled, with one warning', async (t) => {
    const bundle = folder(t)
    buildSync({
      entryPoints: [path('app.cjs')],
      bundle: true,
      platform: 'node',
      outfile: bundle('bundle.js'),
      logLevel: 'error'
    })
    t.equal((await tryOut(t, 'bundle.js', bundle())).match(/hash worker could not be loaded/g).length, 1)
  })
})

t.test('a git URL installs too', needs('curl', 'git'), async (t) => {
  const sources = copySources(t)
  const commands = [
    ['init'],
    ['add', '.'],
    ['-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '--no-gpg-sign', '-m', 'Sources']
  ]
  for (const args of commands) {
    await succeed('git', args, sources)
  }
  const path = await install(t, `git+file://${sources}`)
  for (const file of ['app.mjs', 'app.cjs']) t.notMatch(await tryOut(t, file, path()), 'worker')
  await tryReadme(t, path)
})
