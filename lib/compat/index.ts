// A stand-in for @fastify/basic-auth 6. It is an entry of its own because here a `validate` that returns nothing
// admits, which the main entry must never do.
import type { FastifyInstance, onRequestHookHandler, preHandlerHookHandler, preValidationHookHandler } from 'fastify'
import fp from 'fastify-plugin'
import type { Warnings } from '../core/warnings'
import { loadOrRefuse } from '../guard/decorator'
import { BasicAuthOptionsSchema } from '../options/schema'
import { decorateAndCheck } from '../routes/await-check'
import { routeTableOf } from '../routes/table'
import { type AcceptedOptions, buildHook, type CompatOptions } from './hook'

declare module 'fastify' {
  interface FastifyInstance extends fastifyBasicAuth.Decorated {}
}

const IN_BOTH_ENTRIES = ['validate', 'header', 'proxyMode', 'checkAwait', 'ignoreWarnings']

/** Like the original, this entry takes unknown options. Those of the main entry look as if they protected something. */
function warnOfMainOptions (options: object, warnings: Warnings): void {
  const ignored = Object.keys(BasicAuthOptionsSchema.properties)
    .filter((name) => Reflect.get(options, name) !== undefined && !IN_BOTH_ENTRIES.includes(name))
  if (ignored.length === 0) return
  warnings.once('IGNORED_OPTION', `"fastify-basic-guard/compat" ignores ${ignored.join(', ')}: it has only the ` +
    'options of @fastify/basic-auth. Import the main entry, "fastify-basic-guard", as docs/migration.md describes.')
}

/**
 * `@fastify/basic-auth` 6, with its options, defaults and errors.
 *
 * @example
 * await app.register(require('fastify-basic-guard/compat'), { validate, authenticate: true })
 */
async function fastifyBasicAuth (scope: FastifyInstance, options: AcceptedOptions): Promise<void> {
  await loadOrRefuse(scope, 'basicAuth', () => {
    const hook = buildHook(scope, options)
    const table = routeTableOf(scope)
    table.warnings.ignore(options.ignoreWarnings)
    warnOfMainOptions(options, table.warnings)
    decorateAndCheck(table, { scope, name: 'basicAuth', hook, checkAwait: options.checkAwait !== false })
  })
}

fp(fastifyBasicAuth, { fastify: '5.x', name: '@fastify/basic-auth' })

type Plugin = typeof fastifyBasicAuth
const plugin: Plugin = fastifyBasicAuth

namespace fastifyBasicAuth {
  /** The options of `@fastify/basic-auth`, with `checkAwait` and `ignoreWarnings`. */
  export interface FastifyBasicAuthOptions extends CompatOptions {}

  /** Inherited by Fastify's instance, so that the main entry's own type can take its place. */
  export interface Decorated {
    basicAuth: onRequestHookHandler | preValidationHookHandler | preHandlerHookHandler
  }

  export const fastifyBasicAuth: Plugin = plugin
}

export = fastifyBasicAuth
