'use strict'

const { mkdirSync, writeFileSync } = require('node:fs')
const fc = require('fast-check')
const t = require('tap')
const basicAuth = require('fastify-basic-guard')
const { USERS: users, bareApp, header, whoami } = require('../support/app')
const { folder } = require('../support/programs')
const { rawRequest } = require('../support/sockets')

const LENIENT = {
  ignoreTrailingSlash: true,
  ignoreDuplicateSlashes: true,
  caseSensitive: false,
  useSemicolonDelimiter: true
}

const SERVERS = {
  'the default router': {},
  'a lenient router': { routerOptions: LENIENT },
  'a rewriteUrl': { rewriteUrl: ({ url }) => url.replace(/^\/public\/alias/, '/admin') }
}

const PROTECTS = {
  paths: { paths: ['/admin/**'] },
  except: { except: ['/public/**', '/health'] },
  'case-sensitive paths': { paths: ['/admin/**'], caseSensitive: true }
}

const percent = (character) => `%${character.charCodeAt(0).toString(16)}`
const spelt = (word) =>
  fc
    .array(fc.nat(24), { minLength: word.length, maxLength: word.length })
    .map((choices) =>
      [...word]
        .map(
          (character, index) =>
            [percent(character), character.toUpperCase(), percent(character).replace('%', '%25')][choices[index]] ??
            character
        )
        .join('')
    )
const often = (usual, ...odd) =>
  fc.oneof({ arbitrary: fc.constant(usual), weight: 3 }, { arbitrary: fc.constantFrom(...odd), weight: 1 })
const slash = often(
  '/',
  '//',
  '/./',
  '/%2e/',
  '%2f',
  '\\',
  '%5c',
  '/public/../',
  '/x/%2e%2e/',
  '/x/..%2f',
  ';a/',
  '/;/'
)
const start = often(
  '',
  'http://host',
  'HTTP://host:80',
  'https://a@host',
  '/public/..',
  '/public/%2e%2e',
  '/health/..',
  '/public/.%2e',
  '//host',
  'x'
)
const end = often(
  '',
  '/',
  '//',
  '?a',
  '#f',
  ';a',
  '/.',
  '%00',
  '%20',
  '#/../../public/a',
  '?/public/a',
  ';/../../health'
)
const url = fc
  .tuple(
    start,
    slash,
    fc.oneof(spelt('admin'), fc.constant('public/alias')),
    slash,
    fc.constantFrom('x', 'file.txt', 'page/7').chain(spelt),
    end
  )
  .map((parts) => parts.join(''))

for (const [serverName, serverOptions] of Object.entries(SERVERS)) {
  for (const [protectName, protect] of Object.entries(PROTECTS)) {
    t.test(`no spelling of a URL gets past ${protectName} under ${serverName}`, async (t) => {
      const path = folder(t)
      mkdirSync(path('admin'))
      writeFileSync(path('admin/file.txt'), 'TOP SECRET')
      const app = bareApp(t, { ...serverOptions, logger: false })
      await app.register(basicAuth, { users, protect })
      for (const route of ['/admin/x', '/admin/page/:id']) app.get(route, async () => 'TOP SECRET')
      app.register(require('@fastify/static'), { root: path() })
      await app.serve()

      const reaching = new Set()
      const known = [
        '/%61dmin/x',
        '/admin/x#f',
        'http://host/admin/x',
        '//admin//x',
        '/ADMIN/x/',
        '/admin/x;a',
        '/%61dmin/file.txt',
        '/public/alias/x'
      ]
      await fc.assert(fc.asyncProperty(url, async (target) => {
        if ((await rawRequest(app, target, { authorization: header('ops', 'right') })).text.includes('TOP SECRET')) {
          reaching.add(target)
        }
        return !(await rawRequest(app, target)).text.includes('TOP SECRET')
      }), { seed: 7617, numRuns: 600, unbiased: true, examples: known.map((target) => [target]) })
      t.ok(reaching.size >= 20, `${reaching.size} different spellings reach the secret with a login, and none without`)
    })
  }
}

t.test(
  'a URL that an upstream server might read otherwise is never excepted, and needs the login of each area',
  async (t) => {
    const app = bareApp(t)
    await app.register(basicAuth, {
      protect: [
        { paths: ['/a/**'], except: ['/a/public/**'], users },
        { paths: ['/b/**'], users: { ann: 'hers' } }
      ]
    })
    app.get('/*', whoami)
    await app.serve()
    const status = async (target, headers) => (await rawRequest(app, target, headers)).statusCode
    t.strictSame([await status('/a/public/x'), await status('/a/public/x%2fy')], [200, 200])
    for (const rest of ['..;/x', '%252e%252e/x', '..%2fx', 'x\\y', 'x//y', './x', 'x;y']) {
      t.equal(await status(`/a/public/${rest}`), 401, rest)
    }
    t.equal(await status('/a/../b/x', { authorization: header('ops', 'right') }), 401)
  }
)

t.test('a URL of thousands of segments is judged like any other', async (t) => {
  const app = bareApp(t)
  await app.register(basicAuth, { users, protect: { paths: ['/**/a/**/a/**/a/**/a/**/b'] } })
  t.strictSame([await app.anonymous('/a'.repeat(7000)), await app.anonymous(`${'/a'.repeat(7000)}/b`)], [404, 401])
})
