import { channel } from 'node:diagnostics_channel'
import type { FastifyInstance } from 'fastify'

/**
 * Calls back for each app that `Fastify()` makes from now on. Jest loads this package anew for each test file. Each
 * load takes the place of the last, whose whole sandbox the subscription would otherwise keep alive.
 */
export function onNewApp (callback: (app: FastifyInstance) => void): void {
  const newApps = channel('fastify.initialization')
  function subscriber (message: unknown): void {
    const { fastify } = message as { fastify: FastifyInstance }
    // Some other package in the process may run an older Fastify.
    if (fastify.version.startsWith('5.')) callback(fastify)
  }
  const key = Symbol.for(`fastify-basic-guard ${typeof __filename === 'string' ? __filename : ''}`)
  const earlier: typeof subscriber | undefined = Reflect.get(newApps, key)
  newApps.subscribe(subscriber)
  if (earlier !== undefined) newApps.unsubscribe(earlier)
  Reflect.set(newApps, key, subscriber)
}
