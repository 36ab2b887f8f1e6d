// Calls the app's listeners: `onSuccess`, `onFailure`, `onChallenge` and `onForbidden`.
import type { FastifyInstance, FastifyReply } from 'fastify'
import { callApp } from '../core/app-callback'
import type { Reason } from '../core/errors'
import type { BasicAuthEvent, Listener } from '../options/callbacks'
import type { Settings } from '../options/settings'
import type { Decision } from './decision'

export type EventName = 'onSuccess' | 'onFailure' | 'onChallenge' | 'onForbidden'

const SENDING_METHODS: unknown[] = ['send', 'hijack', 'callNotFound']

function refuseToSend (): never {
  throw new Error(
    'An event may set headers, but not send. Return an Error, and answer it in setErrorHandler.'
  )
}

/** The reply as a listener gets it. If it could send, it could answer a refused request. */
const HEADERS_ONLY: ProxyHandler<FastifyReply> = {
  get (reply, key) {
    // A reply is a thenable that settles once it is sent. A listener that returns it, as
    // `() => reply.header(…)` does, would wait for itself.
    if (key === 'then') return undefined
    if (SENDING_METHODS.includes(key)) return refuseToSend
    return Reflect.get(reply, key)
  }
}

export function eventFor (reason: Reason, statusCode: number): EventName {
  if (reason === 'missing') return 'onChallenge'
  return statusCode === 403 ? 'onForbidden' : 'onFailure'
}

export class Events {
  constructor (
    private readonly settings: Settings,
    private readonly instance: FastifyInstance
  ) {}

  hasListener (name: EventName): boolean {
    return typeof this.settings[name] === 'function'
  }

  /** Resolves to the error that the listener returned, if any. Rejects if the listener fails. */
  async emit (
    name: EventName,
    decision: Decision,
    reply: FastifyReply
  ): Promise<Error | undefined> {
    const { attempt, reason, username, realm, ip } = decision
    const { request, user } = attempt
    const event = { reason, username, realm, ip, ...user && { user } }

    // Each listener's type narrows `reason` to those of its own event.
    const listener = this.settings[name] as Listener<Omit<BasicAuthEvent, 'reason'>>
    const { timeout } = this.settings
    const result = await callApp(
      { name, timeout, onlyWatches: true },
      () => listener.call(this.instance, event, request, new Proxy(reply, HEADERS_ONLY)),
      (returned): unknown => returned
    )
    return result instanceof Error ? result : undefined
  }
}
