'use strict'

const { existsSync, readFileSync } = require('node:fs')
const { dirname, join } = require('node:path')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { guardedApp, header } = require('../support/app')
const { PAGES, read, recipe, samples } = require('../support/manual')
const { CLI, ROOT, folder, needs, run, start } = require('../support/programs')
const { freePort } = require('../support/sockets')
const { typeErrors } = require('../support/typescript')

t.test('the options page has every option, with the default of the schema', async (t) => {
  const [tables] = read('docs/options.md').split('## The decorator')
  const rows = [...tables.matchAll(/^\| `([\w.]+)` \| (?:`(.*?)` )?\|/gm)]
  const documented = Object.fromEntries(rows.map(([, name, value]) => [name, value]))
  const expected = {}
  for (const [name, schema] of Object.entries(basicAuth.BasicAuthOptionsSchema.properties)) {
    expected[name] = JSON.stringify(schema.default)
    if (!['htpasswd', 'cache', 'pool', 'lockout', 'cookie', 'audit'].includes(name)) continue
    const { properties } = schema.anyOf?.at(-1) ?? schema
    for (const inner in properties) expected[`${name}.${inner}`] = JSON.stringify(properties[inner].default)
  }
  t.strictSame(documented, expected)
})

t.test('the errors page has every code', async (t) => {
  const rows = [...read('docs/errors.md').matchAll(/^\|[^|]+\| `([A-Z_]+)` \|/gm)]
  t.strictSame(rows.map(([, name]) => `FST_BASIC_AUTH_${name}`), Object.keys(basicAuth.errorCodes))
})

t.test("the errors page has every warning's code", async (t) => {
  const [list] = /const warningCodes = \[[^]*?\]/.exec(read('lib/core/warnings.ts'))
  const firstColumn = read('docs/errors.md').split('## Warnings')[1].match(/^\| `.*? \|/gm).join()
  t.strictSame(firstColumn.match(/[A-Z_]{4,}/g), list.match(/[A-Z_]{4,}/g))
})

t.test('the options page has every export, and every member of the decorator', async (t) => {
  const [, decorator, exported] = read('docs/options.md').split(/## The decorator|## Exports/)
  const namesIn = (text, pattern) => [...text.matchAll(pattern)].map(([, name]) => name).sort()
  const expected = Object.keys(basicAuth).filter((name) => basicAuth[name] !== basicAuth)
  t.strictSame(namesIn(exported, /^\| `(\w+)/gm), expected.sort())
  t.strictSame(namesIn(decorator, /^\| `\.(\w+)/gm), Object.keys((await guardedApp(t)).basicAuth).sort())
})

function anchorsOf (page) {
  const headings = read(page).match(/^#+ .*/gm)
  return headings.map((heading) => heading.toLowerCase().replace(/^#+ |[^\w -]/g, '').replaceAll(' ', '-'))
}

t.test('every link leads somewhere, and the README lists every page', async (t) => {
  for (const page of ['README.md', 'CONTRIBUTING.md', 'SECURITY.md', ...PAGES]) {
    for (const [link, file, anchor] of read(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)) {
      const target = file === '' ? page : join(dirname(page), file)
      t.ok(existsSync(join(ROOT, target)) && (anchor === '' || anchorsOf(target).includes(anchor)), `${page}: ${link}`)
    }
  }
  t.strictSame(PAGES.filter((page) => !read('README.md').includes(`(${page})`)), [])
})

t.test('every TypeScript sample compiles', async (t) => {
  const path = join(ROOT, 'docs', 'sample.mts')
  for (const page of PAGES) {
    for (const code of samples(page, 'ts')) t.strictSame(typeErrors([path], { [path]: code }), [], page)
  }
  t.match(readFileSync(join(ROOT, 'types/test/programs/own-user.mts'), 'utf8'), recipe('ts own-user'))
})

t.test("the CLI page's commands work", needs('bash'), async (t) => {
  const [commands] = samples('docs/cli.md', 'sh')
  const script = `npx () { shift; "${process.execPath}" "${CLI}" "$@"; }\n${commands}`
  const options = { cwd: folder(t)(), input: 's3cret', env: { PASSWORD: 's3cret' } }
  t.match(await run('bash', ['-ec', script], options), { code: 0, stdout: '2 users, no findings' })
})

t.test("the README's example is a whole program", async (t) => {
  const port = await freePort()
  const code = `${samples('README.md', 'js')[0].replace('3000', port)}console.log('listening')`
  await start(t, 'node', ['--input-type=module', '-e', code], { ready: /listening/ })
  const status = async (path, ...login) =>
    (await fetch(`http://localhost:${port}${path}`, { headers: { authorization: header(...login) } })).status
  t.strictSame([await status('/me', 'ops', 's3cret'), await status('/me', 'ops', 'wrong')], [200, 401])
  t.strictSame([await status('/admin', 'ops', 's3cret'), await status('/admin', 'guest', 'open sesame')], [200, 403])
})
