// The one place where an outcome becomes `request.user` or a refusal, a log line and an event.
import type { FastifyInstance, FastifyReply } from 'fastify'
import { atOnce } from '../core/app-callback'
import type { Attempt, Outcome } from '../core/attempt'
import { CheckFailed, type Reason, withStatus } from '../core/errors'
import { sendableRealm } from '../core/text'
import type { BasicAuthUser } from '../core/user'
import type { Warnings } from '../core/warnings'
import { ANY_HEADER, keepPrivate, keepUnstored } from '../http/cache-control'
import { asksForLogin, formatChallenge, realmOf, setRefusalHeaders } from '../http/challenge'
import { headerName } from '../http/header'
import { OverridesSchema } from '../options/schema'
import type { Settings } from '../options/settings'
import { safeCause } from '../passwords/conceal'
import { type Audit, buildAudit } from './audit'
import { type Decision, describe } from './decision'
import { eventFor, Events } from './events'
import { compileRefusals, type Refusal, statusFor } from './messages'
import { secretsOf } from './secrets'

/** What `authenticate` resolves to. */
export type AuthenticateResult =
  | { ok: true, user: BasicAuthUser }
  | { ok: false, reason: Reason, statusCode: number }

const NOT_CHECKED = 'A login could not be checked, so the request was refused.'

/** The request as a plain object, since `userProperty` may be any name. */
function fieldsOf ({ request }: Attempt): Record<string, unknown> {
  return request as unknown as Record<string, unknown>
}

/** An error's own status, if that is one that refuses. */
function ownStatusOf (error: Error & { statusCode?: number }): number | undefined {
  const { statusCode = 0 } = error
  const refuses = Number.isInteger(statusCode) && statusCode >= 400 && statusCode <= 599
  return refuses ? statusCode : undefined
}

function retryAfterOf ({ reason, attempt }: Decision): string | undefined {
  if (reason !== 'locked' && reason !== 'busy') return undefined
  const seconds = Math.ceil(attempt.lockedFor / 1000)
  return String(Math.max(1, seconds))
}

/** Our own failures have their reason. Anything else that was thrown gets `message`, and a 503. */
function asCheckFailed (thrown: unknown, message: string): CheckFailed {
  if (thrown instanceof CheckFailed) return thrown
  return new CheckFailed('unavailable', message, thrown)
}

export class Responder {
  readonly hasOnSuccess: boolean
  readonly #events: Events
  readonly #refusals: Record<Reason, Refusal>
  readonly #audit: Audit | undefined
  /** The header that a guarded reply depends on. Under `extract`, that is not known. */
  readonly #variesBy: string

  constructor (
    private readonly settings: Settings,
    instance: FastifyInstance,
    private readonly warnings: Warnings
  ) {
    this.#events = new Events(settings, instance)
    this.hasOnSuccess = this.#events.hasListener('onSuccess')
    this.#refusals = compileRefusals(settings)
    this.#audit = buildAudit(settings)
    this.#variesBy = settings.extract === undefined ? headerName(settings) : ANY_HEADER
  }

  /**
   * Lets a request through, with no event. Returns false if it has neither a user nor a reason to
   * need none, so that a check that was skipped by mistake opens nothing.
   */
  admit (attempt: Attempt): boolean {
    const { user, exempt } = attempt
    if (user === undefined && exempt === undefined) return false

    if (this.settings.cacheControl) keepPrivate(attempt, this.#variesBy)
    this.#audit?.(this.#describe(attempt, 'admitted'))
    if (user !== undefined) {
      fieldsOf(attempt)[this.settings.userProperty] = user
    }
    return true
  }

  /** Ends a hook, with its event. An error is the one to refuse the request with. */
  async conclude (
    attempt: Attempt,
    outcome: Outcome,
    reply: FastifyReply
  ): Promise<'admitted' | Error> {
    if (outcome !== 'admitted') return this.#refuse(attempt, outcome, reply)
    if (attempt.user !== undefined) return this.#admitUnlessVetoed(attempt, reply)

    const isAdmitted = this.admit(attempt)
    return isAdmitted ? 'admitted' : this.#refuse(attempt, 'unavailable', reply)
  }

  /** Ends `authenticate`, which has no reply and fires no event. */
  result (attempt: Attempt, outcome: Outcome): AuthenticateResult {
    const { user } = attempt
    if (outcome === 'admitted' && user !== undefined) {
      this.admit(attempt)
      return { ok: true, user }
    }

    const reason = outcome === 'admitted' ? 'unavailable' : outcome
    const { statusCode } = this.#refusals[reason]
    if (this.settings.cacheControl) keepUnstored(attempt, this.#variesBy)
    this.#audit?.(this.#describe(attempt, reason))
    return { ok: false, reason, statusCode }
  }

  /** Logs what a check threw, without the request's secrets. Returns the reason to refuse with. */
  logFault (attempt: Attempt, thrown: unknown): Reason {
    const { reason, message, cause } = asCheckFailed(thrown, NOT_CHECKED)
    // A full queue or a client that has left is no fault, and has no message.
    if (message === '') return reason

    const err = cause === undefined
      ? undefined
      : safeCause(cause, secretsOf(attempt, this.settings))
    attempt.request.log.error(err === undefined ? {} : { err }, message)
    this.warnings.unlessLogged('CHECK_FAILED', message, err)
    return reason
  }

  /** `onSuccess` sees `request.user` set. If it refuses the request, that is undone. */
  async #admitUnlessVetoed (attempt: Attempt, reply: FastifyReply): Promise<'admitted' | Error> {
    const { userProperty } = this.settings
    const decision = this.#describe(attempt, 'admitted')
    const fields = fieldsOf(attempt)
    const earlierUser = fields[userProperty]
    fields[userProperty] = attempt.user

    let veto: Error | undefined
    try {
      veto = await this.#events.emit('onSuccess', decision, reply)
    } catch (thrown) {
      decision.reason = this.logFault(attempt, thrown)
      veto = this.#refusals[decision.reason].errorFor(decision)
    }

    if (veto !== undefined) {
      decision.reason ??= 'forbidden'
      fields[userProperty] = earlierUser
      veto = this.#refuseWith(veto, ownStatusOf(veto) ?? 403, decision, reply)
    } else if (this.settings.cacheControl) {
      keepPrivate(attempt, this.#variesBy)
    }
    this.#audit?.(decision)
    return veto ?? 'admitted'
  }

  async #refuse (attempt: Attempt, reason: Reason, reply: FastifyReply): Promise<Error> {
    const decision = this.#describe(attempt, reason)
    const { statusCode, errorFor } = this.#refusals[reason]
    this.#setHeaders(decision, statusCode, reply)
    this.#audit?.(decision)

    const event = eventFor(reason, statusCode)
    if (!this.#events.hasListener(event)) return errorFor(decision)

    let replacement: Error | undefined
    try {
      replacement = await this.#events.emit(event, decision, reply)
    } catch (thrown) {
      this.logFault(attempt, thrown)
    }

    const error = replacement ?? errorFor(decision)
    const ownStatus = ownStatusOf(error) ?? statusCode
    if (ownStatus !== statusCode) {
      return this.#refuseWith(error, ownStatus, decision, reply)
    }
    // The listener may have set another status on the reply.
    reply.code(statusCode)
    return error
  }

  /** Refuses with an error that a listener returned, and with the headers that fit its status. */
  #refuseWith (error: Error, ownStatus: number, decision: Decision, reply: FastifyReply): Error {
    const statusCode = statusFor(ownStatus, this.settings)
    this.#setHeaders(decision, statusCode, reply)
    return statusCode === ownStatus ? error : withStatus(error, statusCode)
  }

  #setHeaders (decision: Decision, statusCode: number, reply: FastifyReply): void {
    const { attempt, realm } = decision
    const { encoding, cacheControl } = this.settings

    const challenge = asksForLogin(statusCode) && this.#wantsChallenge(attempt)
      ? formatChallenge(realm, encoding !== 'latin1')
      : undefined
    if (cacheControl) keepUnstored(attempt, this.#variesBy)
    setRefusalHeaders(reply, statusCode, challenge, retryAfterOf(decision))
  }

  #wantsChallenge (attempt: Attempt): boolean {
    const { challenge } = this.settings
    if (typeof challenge === 'boolean') return challenge

    try {
      return Boolean(atOnce('challenge', challenge(attempt.request)))
    } catch (thrown) {
      this.#logUseOfDefault(attempt, 'challenge', thrown)
      return OverridesSchema.properties.challenge.default
    }
  }

  #realmOf (attempt: Attempt): string {
    try {
      return sendableRealm(realmOf(this.settings, attempt.request))
    } catch (thrown) {
      this.#logUseOfDefault(attempt, 'realm', thrown)
      return OverridesSchema.properties.realm.default
    }
  }

  /** `realm` and `challenge` only shape a refusal, so their failure changes no verdict. */
  #logUseOfDefault (attempt: Attempt, option: 'realm' | 'challenge', thrown: unknown): void {
    const message = `${option} threw an error, so its default was used.`
    this.logFault(attempt, asCheckFailed(thrown, message))
  }

  #describe (attempt: Attempt, outcome: Outcome): Decision {
    return describe(attempt, outcome, this.#realmOf(attempt))
  }
}
