// What the client sees of each reason: a status, a code and a message.
import {
  type BasicAuthError,
  errorCodes,
  invalidOption,
  isInvalidCredentials,
  type Reason,
  REASONS,
  refusalOf
} from '../core/errors'
import type { Settings } from '../options/settings'
import type { Decision } from './decision'
import { compileTemplate } from './template'

export interface Refusal {
  statusCode: number
  errorFor: (decision: Decision) => BasicAuthError
}

type Message = (decision: Decision) => string

type Messages = NonNullable<Settings['messages']>

const INVALID_CREDENTIALS = REASONS.filter(isInvalidCredentials)

/** A proxy asks for a login with 407 (RFC 9110 section 11.7.1). */
export function statusFor (statusCode: number, { proxyMode }: Settings): number {
  return proxyMode && statusCode === 401 ? 407 : statusCode
}

/**
 * The one message for a wrong password, an unknown user and their like. If those differed, the
 * replies would tell which names exist.
 */
function compileInvalidCredentials (messages: Messages): Message {
  const given = INVALID_CREDENTIALS.filter((reason) => messages[reason] !== undefined)
  const first = given[0] ?? 'wrong-password'

  const differing = given.find((reason) => messages[reason] !== messages[first])
  if (differing !== undefined) {
    const problem =
      `differs from messages.${first}, which would tell a client which names exist. ` +
      `Give one text: it holds for ${INVALID_CREDENTIALS.join(', ')}.`
    throw invalidOption(`messages.${differing}`, problem)
  }

  const text = messages[first] ?? refusalOf(first).message
  const withoutReason = text.replaceAll('{reason}', 'invalid-credentials')
  return compileTemplate(withoutReason, `messages.${first}`)
}

/** Rounded up, so that a user who waits this long finds the lock gone. */
function minutesLeftOf ({ attempt }: Decision): number {
  return Math.max(1, Math.ceil(attempt.lockedFor / 60_000))
}

function defaultLockedMessage (decision: Decision): string {
  const minutes = minutesLeftOf(decision)
  const unit = minutes === 1 ? 'minute' : 'minutes'
  return `Too many failed logins, try again in ${minutes} ${unit}`
}

/** Only this message has the placeholder `{minutes}`. In any other, those braces are text. */
function compileLocked (text: string | undefined): Message {
  if (text === undefined) return defaultLockedMessage

  const parts = text
    .split('{minutes}')
    .map((part) => compileTemplate(part, 'messages.locked'))

  return (decision) => {
    const minutes = String(minutesLeftOf(decision))
    return parts.map((part) => part(decision)).join(minutes)
  }
}

function compileMessage (reason: Reason, messages: Messages): Message {
  if (reason === 'locked') return compileLocked(messages.locked)
  if (isInvalidCredentials(reason)) return compileInvalidCredentials(messages)

  const text = messages[reason] ?? refusalOf(reason).message
  return compileTemplate(text, `messages.${reason}`)
}

function compileRefusal (reason: Reason, settings: Settings): Refusal {
  const { code, statusCode: usualStatus } = refusalOf(reason)
  const { prototype } = errorCodes[code]
  const statusCode = statusFor(usualStatus, settings)
  const messageFor = compileMessage(reason, settings.messages ?? {})

  // `new Error` would capture a stack, which costs more than all of the checks.
  function errorFor (decision: Decision): BasicAuthError {
    const message = messageFor(decision)
    return Object.assign(Object.create(prototype), { code, statusCode, message })
  }

  return { statusCode, errorFor }
}

export function compileRefusals (settings: Settings): Record<Reason, Refusal> {
  const entries = REASONS.map((reason) => [reason, compileRefusal(reason, settings)])
  return Object.fromEntries(entries)
}
