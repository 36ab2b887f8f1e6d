// The one place where a verdict becomes `request.user` or a refusal, a log line and an event.
import type { FastifyInstance, FastifyReply } from 'fastify'
import { atOnce, callApp } from '../core/app-callback'
import type { Attempt, Verdict } from '../core/attempt'
import { CheckFailed, type Reason, withStatus } from '../core/errors'
import { sendableRealm } from '../core/text'
import type { BasicAuthUser } from '../core/user'
import type { Warnings } from '../core/warnings'
import { ANY_HEADER, keepPrivate, keepUnstored } from '../http/cache-control'
import { asksForLogin, formatChallenge, realmOf, setRefusalHeaders } from '../http/challenge'
import { headerName, parseHeader } from '../http/header'
import type { BasicAuthEvent, Listener } from '../options/callbacks'
import { OverridesSchema } from '../options/schema'
import type { Settings } from '../options/settings'
import { encodingsOf, safeCause, toBase64 } from '../passwords/conceal'
import { type Audit, buildAudit, type Decision, describe } from './audit'
import { compileRefusals, type Refusal, statusFor } from './messages'

/** What `authenticate` resolves to. */
export type AuthenticateResult =
  | { ok: true, user: BasicAuthUser }
  | { ok: false, reason: Reason, statusCode: number }

type EventName = 'onSuccess' | 'onFailure' | 'onChallenge' | 'onForbidden'

const SENDING: unknown[] = ['send', 'hijack', 'callNotFound']

function neverSends (): never {
  throw new Error('An event may set headers, but not send. Return an Error, and answer it in setErrorHandler.')
}

const HEADERS_ONLY: ProxyHandler<FastifyReply> = {
  get (reply, key) {
    // A reply is a thenable that settles once it is sent, so `() => reply.header(…)` would wait for itself.
    if (key === 'then') return undefined
    return SENDING.includes(key) ? neverSends : Reflect.get(reply, key)
  }
}

/** A request's header and password, in all the forms that an error may quote them in. */
function secretsOf ({ header, credentials }: Attempt, settings: Settings): string[] {
  const login = credentials ?? parseHeader(header, settings)
  const token = String(header ?? '').trim().split(/\s+/).at(-1)?.replace(/=+$/, '') ?? ''
  if (typeof login === 'string') {
    const decoded = Buffer.from(token, 'base64').toString()
    return [token, ...encodingsOf(decoded.slice(decoded.indexOf(':') + 1))]
  }
  const { username, password } = login
  // With no password, the name is an API key.
  return [token, toBase64(`${username}:${password}`), ...encodingsOf(password || username)]
}

const fieldsOf = ({ request }: Attempt): Record<string, unknown> => request as unknown as Record<string, unknown>

function eventFor (reason: Reason, statusCode: number): EventName {
  if (reason === 'missing') return 'onChallenge'
  return statusCode === 403 ? 'onForbidden' : 'onFailure'
}

function ownStatusOf (error: Error): number | undefined {
  const { statusCode = 0 } = error as { statusCode?: number }
  return Number.isInteger(statusCode) && statusCode >= 400 && statusCode <= 599 ? statusCode : undefined
}

export class Responder {
  readonly hasOnSuccess: boolean
  readonly #refusals: Record<Reason, Refusal>
  readonly #audit: Audit | undefined
  /** The header that a guarded reply depends on. Under `extract`, that is not known. */
  readonly #variesBy: string

  constructor (
    private readonly settings: Settings, private readonly instance: FastifyInstance, private readonly warnings: Warnings
  ) {
    this.hasOnSuccess = typeof settings.onSuccess === 'function'
    this.#refusals = compileRefusals(settings)
    this.#audit = buildAudit(settings)
    this.#variesBy = settings.extract === undefined ? headerName(settings) : ANY_HEADER
  }

  /** Lets a request through. No objection is not enough for that: it takes a user, or a reason to need none. */
  admit (attempt: Attempt): boolean {
    const { user, exempt } = attempt
    if (user === undefined && exempt === undefined) return false
    if (this.settings.cacheControl) keepPrivate(attempt, this.#variesBy)
    this.#audit?.(this.#decide(attempt, undefined))
    if (user !== undefined) fieldsOf(attempt)[this.settings.userProperty] = user
    return true
  }

  /** Ends a hook, with its event. Gives the error to refuse with, or undefined to let the request through. */
  async conclude (attempt: Attempt, verdict: Verdict, reply: FastifyReply): Promise<Error | undefined> {
    if (verdict === undefined && attempt.user !== undefined) return this.#admitUnlessVetoed(attempt, reply)
    if (verdict === undefined && this.admit(attempt)) return undefined

    const reason = verdict ?? 'unavailable'
    const decision = this.#decide(attempt, reason)
    const { statusCode, errorFor } = this.#refusals[reason]
    this.#setHeaders(decision, statusCode, reply)
    this.#audit?.(decision)
    const event = eventFor(reason, statusCode)
    if (typeof this.settings[event] !== 'function') return errorFor(decision)

    const replacement = await this.#emit(event, decision, reply).catch((thrown) => { this.logFault(attempt, thrown) })
    const error = replacement ?? errorFor(decision)
    if ((ownStatusOf(error) ?? statusCode) !== statusCode) return this.#refuseWith(error, statusCode, decision, reply)
    // The listener may have set another status on the reply.
    reply.code(statusCode)
    return error
  }

  /** Ends `authenticate`, which has no reply and fires no event. */
  result (attempt: Attempt, verdict: Verdict): AuthenticateResult {
    const { user } = attempt
    if (verdict === undefined && user !== undefined && this.admit(attempt)) return { ok: true, user }
    const reason = verdict ?? 'unavailable'
    if (this.settings.cacheControl) keepUnstored(attempt, this.#variesBy)
    this.#audit?.(this.#decide(attempt, reason))
    return { ok: false, reason, statusCode: this.#refusals[reason].statusCode }
  }

  /** Logs what a check threw, without the secrets that an app's error may quote. Gives the reason to refuse with. */
  logFault (attempt: Attempt, thrown: unknown): Reason {
    const { reason, message, cause } = thrown instanceof CheckFailed
      ? thrown
      : new CheckFailed('unavailable', 'A login could not be checked, so the request was refused.', thrown)
    if (message === '') return reason
    const err = cause === undefined ? undefined : safeCause(cause, secretsOf(attempt, this.settings))
    attempt.request.log.error(err === undefined ? {} : { err }, message)
    this.warnings.unlessLogged('CHECK_FAILED', message, err)
    return reason
  }

  async #admitUnlessVetoed (attempt: Attempt, reply: FastifyReply): Promise<Error | undefined> {
    const { userProperty } = this.settings
    const decision = this.#decide(attempt, undefined)
    const fields = fieldsOf(attempt)
    const earlierUser = fields[userProperty]
    fields[userProperty] = attempt.user

    let veto = await this.#emit('onSuccess', decision, reply).catch((thrown) => {
      decision.reason = this.logFault(attempt, thrown)
      return this.#refusals[decision.reason].errorFor(decision)
    })
    if (veto !== undefined) {
      decision.reason ??= 'forbidden'
      fields[userProperty] = earlierUser
      veto = this.#refuseWith(veto, 403, decision, reply)
    } else if (this.settings.cacheControl) {
      keepPrivate(attempt, this.#variesBy)
    }
    this.#audit?.(decision)
    return veto
  }

  /** Calls a listener. Gives the error that it returned, if any. */
  async #emit (name: EventName, decision: Decision, reply: FastifyReply): Promise<Error | undefined> {
    const { attempt: { request, user }, reason, username, realm, ip } = decision
    const event = { reason, username, realm, ip, ...user && { user } }
    const listener = this.settings[name] as Listener<Omit<BasicAuthEvent, 'reason'>>
    const invoke = (): unknown => listener.call(this.instance, event, request, new Proxy(reply, HEADERS_ONLY))
    const result = await callApp({ name, timeout: this.settings.timeout, onlyWatches: true }, invoke, (it) => it)
    return result instanceof Error ? result : undefined
  }

  /** Refuses with an error that an event returned. */
  #refuseWith (error: Error, otherwise: number, decision: Decision, reply: FastifyReply): Error {
    const ownStatus = ownStatusOf(error) ?? otherwise
    const statusCode = statusFor(ownStatus, this.settings)
    this.#setHeaders(decision, statusCode, reply)
    return statusCode === ownStatus ? error : withStatus(error, statusCode)
  }

  #setHeaders ({ attempt, reason, realm }: Decision, statusCode: number, reply: FastifyReply): void {
    const asks = asksForLogin(statusCode) && this.#wantsChallenge(attempt)
    const challenge = asks ? formatChallenge(realm, this.settings.encoding !== 'latin1') : undefined
    const seconds = Math.max(1, Math.ceil(attempt.lockedFor / 1000))
    const retryAfter = reason === 'locked' || reason === 'busy' ? String(seconds) : undefined
    if (this.settings.cacheControl) keepUnstored(attempt, this.#variesBy)
    setRefusalHeaders(reply, statusCode, challenge, retryAfter)
  }

  #wantsChallenge (attempt: Attempt): boolean {
    const { challenge } = this.settings
    if (typeof challenge === 'boolean') return challenge
    return this.#orDefault(attempt, 'challenge', () => Boolean(atOnce('challenge', challenge(attempt.request))))
  }

  /** `realm` and `challenge` only word a refusal, so their failure changes no verdict. */
  #orDefault<T> (attempt: Attempt, name: 'realm' | 'challenge', compute: () => T): T {
    try {
      return compute()
    } catch (thrown) {
      const message = `${name} threw an error, so its default was used.`
      this.logFault(attempt, thrown instanceof CheckFailed ? thrown : new CheckFailed('unavailable', message, thrown))
      return OverridesSchema.properties[name].default
    }
  }

  #decide (attempt: Attempt, reason: Verdict): Decision {
    const realm = this.#orDefault(attempt, 'realm', () => sendableRealm(realmOf(this.settings, attempt.request)))
    return describe(attempt, reason, realm)
  }
}
