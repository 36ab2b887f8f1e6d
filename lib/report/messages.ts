// What the client sees of each reason: its status, its code and its message, which may have placeholders.
import {
  type BasicAuthError, errorCodes, invalidOption, isInvalidCredentials, type Reason, REASONS, refusalOf
} from '../core/errors'
import { suggest } from '../core/suggest'
import type { Settings } from '../options/settings'

const PLACEHOLDERS = ['username', 'ip', 'userAgent', 'path', 'realm', 'reason'] as const

type Placeholder = typeof PLACEHOLDERS[number]

type Values = Partial<Record<Placeholder, string | undefined>>

export type Template = (values: Values) => string

/** Splits the text once, at start-up, so that a value is never searched for placeholders. Other braces stay text. */
export function compileTemplate (text: string, path: string): Template {
  const parts = text.split(/\{(\w+)\}/).map((part, index): string | { name: Placeholder } => {
    if (index % 2 === 0) return part
    const name = PLACEHOLDERS.find((placeholder) => placeholder === part)
    if (name !== undefined) return { name }
    const meant = suggest(part, PLACEHOLDERS)
    if (meant !== undefined) throw invalidOption(path, `{${part}} is not a placeholder. Did you mean {${meant}}?`)
    return `{${part}}`
  })
  if (parts.length === 1) return () => text
  return (values) => parts.map((part) => typeof part === 'string' ? part : values[part.name] ?? '-').join('')
}

export interface Refusal {
  statusCode: number
  errorFor: (values: Values) => BasicAuthError
}

const INVALID_CREDENTIALS = REASONS.filter(isInvalidCredentials)

/** A proxy asks for a login with 407 (RFC 9110 section 11.7.1). */
export function statusFor (statusCode: number, { proxyMode }: Settings): number {
  return proxyMode && statusCode === 401 ? 407 : statusCode
}

/** The one reason whose message holds for all invalid logins. */
function wordedReasonOf ({ messages = {} }: Settings): Reason | undefined {
  const [first, ...others] = INVALID_CREDENTIALS.filter((reason) => messages[reason] !== undefined)
  const differing = others.find((reason) => messages[reason] !== messages[first as Reason])
  if (differing === undefined) return first
  throw invalidOption(`messages.${differing}`, `differs from messages.${first}, which would tell a client ` +
    `which names exist. Give one text: it holds for ${INVALID_CREDENTIALS.join(', ')}.`)
}

export function compileRefusals (settings: Settings): Record<Reason, Refusal> {
  const wordedReason = wordedReasonOf(settings)

  function refusalFor (reason: Reason): Refusal {
    const { code, message, statusCode: usualStatus } = refusalOf(reason)
    const statusCode = statusFor(usualStatus, settings)
    const mustLookAlike = isInvalidCredentials(reason)
    const key = mustLookAlike ? wordedReason ?? reason : reason
    const given = settings.messages?.[key] ?? message
    const text = mustLookAlike ? given.replaceAll('{reason}', 'invalid-credentials') : given
    const template = compileTemplate(text, `messages.${key}`)
    // It is built without calling `Error`: capturing a stack would cost more than all of the checks.
    const errorFor = (values: Values): BasicAuthError =>
      Object.assign(Object.create(errorCodes[code].prototype), { code, statusCode, message: template(values) })
    return { statusCode, errorFor }
  }

  return Object.fromEntries(REASONS.map((reason) => [reason, refusalFor(reason)])) as Record<Reason, Refusal>
}
