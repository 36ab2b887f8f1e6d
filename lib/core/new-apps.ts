// How this package hears of each Fastify app, and keeps notes on it without decorating it.
import { channel } from 'node:diagnostics_channel'
import type { FastifyInstance } from 'fastify'

const OLDEST_MAJOR_VERSION = 5

// The process has one such object, so all copies of this package can meet at it.
const newApps = channel('fastify.initialization')

/** Whether someone else hears of each new app before we do, as instrumentation may. */
export const HAS_EARLIER_SUBSCRIBER = newApps.hasSubscribers

/**
 * A map from apps to notes, which all copies of this package share. They call each other's code
 * through the notes, so a change in those calls needs a new `name`.
 */
export function notesByApp<Notes> (name: string): WeakMap<FastifyInstance, Notes> {
  const key = Symbol.for(`fastify-basic-guard.${name}`)
  if (!Reflect.has(newApps, key)) Reflect.set(newApps, key, new WeakMap())
  return Reflect.get(newApps, key)
}

/** Calls back for each app that `Fastify()` makes from now on. `name` tells callbacks apart. */
export function onNewApp (name: string, callback: (app: FastifyInstance) => void): void {
  function subscriber (message: unknown): void {
    const { fastify } = message as { fastify: FastifyInstance }
    // Some other package in the process may run an older Fastify.
    if (parseInt(fastify.version) >= OLDEST_MAJOR_VERSION) callback(fastify)
  }
  newApps.subscribe(subscriber)

  // Jest loads this file anew for each test file. An earlier load's subscription would keep its
  // whole sandbox in memory, so this one replaces it.
  const file = typeof __filename === 'string' ? __filename : ''
  const key = Symbol.for(`fastify-basic-guard.${name} ${file}`)
  const earlier: typeof subscriber | undefined = Reflect.get(newApps, key)
  if (earlier !== undefined) newApps.unsubscribe(earlier)
  Reflect.set(newApps, key, subscriber)
}
