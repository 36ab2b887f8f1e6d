// A stand-in for @fastify/basic-auth 6. It is an entry of its own because here a `validate` that
// returns nothing admits, which the main entry must never do.
import type {
  FastifyInstance,
  onRequestHookHandler,
  preHandlerHookHandler,
  preValidationHookHandler
} from 'fastify'
import fp from 'fastify-plugin'
import { adviceOf } from '../advice/advice'
import type { Warnings } from '../core/warnings'
import { decorate, loadOrRefuse } from '../guard/decorator'
import { BasicAuthOptionsSchema } from '../options/schema'
import { routeTableOf } from '../protect/table'
import { type AcceptedOptions, buildHook, type CompatOptions } from './hook'

declare module 'fastify' {
  interface FastifyInstance extends fastifyBasicAuth.Decorated {}
}

const IN_BOTH_ENTRIES = ['validate', 'header', 'proxyMode', 'checkAwait', 'ignoreWarnings']

/** Like the original, this entry takes unknown options. But the main entry's look like guards. */
function warnOfMainOptions (options: object, warnings: Warnings): void {
  const ignored = Object.keys(BasicAuthOptionsSchema.properties)
    .filter((name) => Reflect.get(options, name) !== undefined)
    .filter((name) => !IN_BOTH_ENTRIES.includes(name))
  if (ignored.length === 0) return

  const message = `"fastify-basic-guard/compat" ignores ${ignored.join(', ')}: it has only the ` +
    'options of @fastify/basic-auth. ' +
    'Import the main entry, "fastify-basic-guard", as docs/migration.md describes.'
  warnings.once('IGNORED_OPTION', message)
}

function load (scope: FastifyInstance, options: AcceptedOptions): void {
  const hook = buildHook(scope, options)

  const table = routeTableOf(scope)
  table.declarations.watchInFront(scope)
  table.warnings.ignore(options.ignoreWarnings)
  warnOfMainOptions(options, table.warnings)

  const name = 'basicAuth'
  const checkAwait = options.checkAwait !== false
  const noteRead = adviceOf(table, scope).watchDecorator({ scope, name, hook, checkAwait })
  decorate(scope, name, (reader) => {
    noteRead(reader)
    return hook
  })
}

/**
 * `@fastify/basic-auth` 6, with its options, defaults and errors.
 *
 * @example
 * await app.register(require('fastify-basic-guard/compat'), { validate, authenticate: true })
 */
async function fastifyBasicAuth (scope: FastifyInstance, options: AcceptedOptions): Promise<void> {
  await loadOrRefuse(scope, 'basicAuth', () => load(scope, options))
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
