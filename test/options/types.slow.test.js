'use strict'

const { join } = require('node:path')
const t = require('tap')
const ts = require('typescript')
const { BasicAuthOptionsSchema } = require('fastify-basic-guard')
const { ROOT } = require('../support/programs')
const { compile, typeErrors } = require('../support/typescript')

const path = join(ROOT, 'types/test/sample.mts')
const IMPORTS = "import Fastify from 'fastify'\nimport basicAuth from 'fastify-basic-guard'\n"

t.test('a wrong type gives a short error, at the option and with the type wanted', async (t) => {
  const mistakes = [
    "Fastify().register(basicAuth, { lockout: { maxFailures: '5' } })",
    "export const options: basicAuth.BasicAuthOptions = { lockout: { maxFailures: '5' } }"
  ]
  for (const mistake of mistakes) {
    const [error, ...others] = typeErrors([path], { [path]: IMPORTS + mistake })
    t.match([error, others.length], [/'string' is not assignable to type 'number'/, 0])
    t.match(error, `(3,${mistake.indexOf('maxFailures') + 1})`, 'it points at the option')
    t.notMatch(error, /TUnsafe|TObject|TOptional|findUser/)
  }
})

t.test('every option has a comment that shows on hover', async (t) => {
  const names = [
    'BasicAuthOptions',
    'AreaOptions',
    'ProtectOptions',
    'AddressOptions',
    'AuditOptions',
    'CacheOptions',
    'CookieOptions',
    'AuditIncludeOptions',
    'HtpasswdOptions',
    'LockoutOptions',
    'PoolOptions',
    'RehashOptions',
    'ScheduleWindow',
    'User'
  ]
  const program = compile([path], {
    [path]: `${IMPORTS}export type All = [${names.map((name) => `basicAuth.${name}`)}]`
  })
  const checker = program.getTypeChecker()
  const types = checker.getTypeArguments(checker.getTypeAtLocation(program.getSourceFile(path).statements.at(-1)))
  const options = types.flatMap((type) => type.getProperties())
  const bare = options.filter((option) => ts.displayPartsToString(option.getDocumentationComment(checker)) === '')
  t.strictSame(bare.map(({ name }) => name), [])
  const result = types[0].getProperties().map(({ name }) => name).sort()
  t.strictSame(result, Object.keys(BasicAuthOptionsSchema.properties).sort())
})
