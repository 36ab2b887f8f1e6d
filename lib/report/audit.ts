// The `audit` option: one log line for each decision.
import { withDefaults } from '../options/check'
import { AuditIncludeSchema, AuditSchema, type Outcome } from '../options/parts'
import type { Settings } from '../options/settings'
import type { Decision } from './decision'
import { compileTemplate, type Template } from './template'

export type Audit = (decision: Decision) => void

const FIELDS = ['realm', 'username', 'ip', 'userAgent', 'method', 'path'] as const

const DEFAULT_MESSAGES: Record<Outcome, Template> = {
  success: () => 'basic auth admitted a user',
  anonymous: () => 'basic auth admitted a request with no user',
  challenge: () => 'basic auth asked for a login',
  failure: ({ reason }) => `basic auth refused a request: ${reason}`
}

function outcomeOf ({ reason, attempt }: Decision): Outcome {
  // Every browser's first request has no credentials, so that is no failure.
  if (reason === 'missing') return 'challenge'
  if (reason !== undefined) return 'failure'
  return attempt.user === undefined ? 'anonymous' : 'success'
}

/** The app's own messages, by outcome or by reason. */
function compileMessages (messages: Record<string, string | undefined>): Map<string, Template> {
  const templates = new Map<string, Template>()
  for (const [key, text] of Object.entries(messages)) {
    if (text === undefined) continue
    templates.set(key, compileTemplate(text, `audit.messages.${key}`))
  }
  return templates
}

/** Undefined where the audit log is off. */
export function buildAudit ({ audit }: Settings): Audit | undefined {
  if (audit === false) return undefined

  const options = withDefaults<typeof AuditSchema, 'include' | 'messages'>(AuditSchema, audit)
  const included = withDefaults(AuditIncludeSchema, options.include)
  const fields = FIELDS.filter((field) => included[field])
  const messages = compileMessages(options.messages ?? {})
  const levels = {
    success: options.successLevel,
    anonymous: options.successLevel,
    challenge: 'debug',
    failure: options.failureLevel
  } as const

  return (decision) => {
    const { reason, attempt } = decision
    const outcome = outcomeOf(decision)
    const level = levels[outcome]
    if (level === 'silent') return

    const entry: Record<string, string | undefined> = {
      outcome,
      reason: reason ?? attempt.exempt
    }
    for (const field of fields) {
      entry[field] = decision[field]
    }
    if (outcome === 'failure' && !included.usernameOnFailure) {
      entry.username = undefined
    }

    // The message is made from the entry, so a field that is left out stays out of it too.
    const template =
      messages.get(reason ?? outcome) ??
      messages.get(outcome) ??
      DEFAULT_MESSAGES[outcome]
    attempt.request.log[level]({ basicAuth: entry }, template(entry))
  }
}
