'use strict'

// The manual's three recipes, compiled as a Nest project compiles them.
const { join } = require('node:path')
const t = require('tap')
const { USERS, header } = require('../support/app')
const { read, recipe, runSample } = require('../support/manual')
const { ROOT } = require('../support/programs')
const { transpile, typeErrors } = require('../support/typescript')

const WHOLE_APP = '{ users, protect: true }'

const programWith = (options) => `
import 'reflect-metadata'
import { type ArgumentsHost, Catch, Controller, Get, type MiddlewareConsumer, Module, UseGuards } from '@nestjs/common'
import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger'

const users = ${JSON.stringify(USERS)}

${recipe('ts nest-guard')}

@Controller()
class Pages {
  @Get('page') page () { return 'page' }
  @Get('own') @UseGuards(BasicGuard) own () { return 'own' }
}

@Module({ controllers: [Pages] })
class AppModule {
  configure (consumer: MiddlewareConsumer) {
    consumer.apply((_: unknown, response: { end: () => void }) => response.end()).forRoutes('middleware')
  }
}

@Catch()
export class Filter {
  catch (error: unknown, host: ArgumentsHost) {
    host.switchToHttp().getResponse().code(error instanceof HttpException ? error.getStatus() : 500).send()
  }
}

${recipe('ts nest-app').replace(WHOLE_APP, options)}

export async function create () {
  const app = await createApp()
  SwaggerModule.setup('docs', app, SwaggerModule.createDocument(app, new DocumentBuilder().build()))
  return app
}`

const DECORATORS = { experimentalDecorators: true, emitDecoratorMetadata: true, esModuleInterop: true }
const PATHS = ['/page', '/own', '/middleware', '/docs', '/docs/swagger-ui-init.js', '/docs-json', '/docs-yaml']

async function nestApp (t, options, { hasFilter = false } = {}) {
  const errors = []
  const noteWarning = ({ code }) => code?.startsWith('FST_BASIC_AUTH') && errors.push(code)
  process.on('warning', noteWarning)
  t.teardown(() => process.off('warning', noteWarning))
  const program = {}
  await runSample(transpile(programWith(options), DECORATORS), {
    exports: program,
    require: (name) => require(name === 'fastify-basic-guard' ? ROOT : name)
  })
  const app = await program.create()
  t.teardown(() => app.close())
  app.useLogger({ log () {}, warn () {}, error: (error) => errors.push(error) })
  if (hasFilter) app.useGlobalFilters(new program.Filter())
  await app.init()

  async function pathsThatGive (status, headers) {
    const replies = await Promise.all(PATHS.map((url) => app.inject({ url, headers })))
    return PATHS.filter((_, index) => replies[index].statusCode === status)
  }
  return { app, errors, pathsThatGive }
}

require('@nestjs/common').Logger.overrideLogger(false)

const RECIPES = {
  'the whole app': [WHOLE_APP, PATHS],
  Swagger: [recipe('ts nest-swagger'), PATHS.filter((path) => /docs|own/.test(path))],
  'a controller': [/register with `(\{ users, ignore.*?)`/.exec(read('docs/integrations.md'))[1], ['/own']]
}

for (const [name, [options, guarded]] of Object.entries(RECIPES)) {
  t.test(`the recipe for ${name} guards just that, with no complaint about the recipe`, async (t) => {
    const { app, errors, pathsThatGive } = await nestApp(t, options)
    t.strictSame(await pathsThatGive(401), guarded)
    t.strictSame(await pathsThatGive(401, { authorization: header('ops', 'wrong') }), guarded)
    t.strictSame(await pathsThatGive(200, { authorization: header('ops', 'right') }), PATHS)
    t.match((await app.inject({ url: '/own' })).headers['www-authenticate'], 'Basic realm=')
    // The manual says how to replace the Fastify that Nest pins.
    t.strictSame(errors.filter((error) => error !== 'FST_BASIC_AUTH_OLD_FASTIFY'), [])
  })
}

t.test('a refusal reaches a typical exception filter as an HttpException', async (t) => {
  for (const [options, guarded] of Object.values(RECIPES)) {
    const { pathsThatGive } = await nestApp(t, options, { hasFilter: true })
    t.strictSame(await pathsThatGive(401), guarded)
  }
})

t.test('the recipes have no type errors', async (t) => {
  const path = join(__dirname, 'nest.ts')
  // An installed project has one Fastify, which is Nest's.
  const fastify = require.resolve('fastify', { paths: [require.resolve('@nestjs/platform-fastify')] })
  const paths = { 'fastify-basic-guard': [join(ROOT, 'dist/index.d.ts')], fastify: [fastify.replace(/js$/, 'd.ts')] }
  for (const [options] of Object.values(RECIPES)) {
    t.strictSame(typeErrors([path], { [path]: programWith(options) }, { ...DECORATORS, paths }), [])
  }
})

t.test("beside a second Fastify, the recipe compiles only because it names the instance's type", async (t) => {
  // Nest pins its own Fastify, so `npm install fastify` adds another, which is the one that our types extend.
  const path = join(__dirname, 'nest.ts')
  const second = require.resolve('fastify')
  t.not(second, require.resolve('fastify', { paths: [require.resolve('@nestjs/platform-fastify')] }))
  const paths = { 'fastify-basic-guard': [join(ROOT, 'dist/index.d.ts')] }
  const errorsOf = (program) => typeErrors([path], { [path]: program }, { ...DECORATORS, paths })
  const program = programWith(WHOLE_APP)
  t.strictSame(errorsOf(program), [])
  t.match(errorsOf(program.replace(/getInstance<.*?>\(/, 'getInstance(')), [/No overload matches/])
})
