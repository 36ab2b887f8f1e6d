// One structured log line per decision.
import { withDefaults } from '../options/check'
import { AuditIncludeSchema, AuditSchema, type Outcome } from '../options/parts'
import type { Settings } from '../options/settings'
import type { Decision } from './decision'
import { compileTemplate, type Template } from './messages'

export type Audit = (decision: Decision) => void

const FIELDS = ['realm', 'username', 'ip', 'userAgent', 'method', 'path'] as const

const MESSAGES: Record<Outcome, string> = {
  success: 'basic auth admitted a user',
  anonymous: 'basic auth admitted a request with no user',
  challenge: 'basic auth asked for a login',
  failure: 'basic auth refused a request: {reason}'
}

function outcomeOf ({ reason, attempt }: Decision): Outcome {
  // Every browser's first request has no credentials, so that is no failure.
  if (reason === 'missing') return 'challenge'
  if (reason !== undefined) return 'failure'
  return attempt.user === undefined ? 'anonymous' : 'success'
}

export function buildAudit ({ audit }: Settings): Audit | undefined {
  if (audit === false) return undefined
  const options = withDefaults<typeof AuditSchema, 'include' | 'messages'>(AuditSchema, audit)
  const { successLevel, failureLevel, messages = {} } = options
  const levels = { success: successLevel, anonymous: successLevel, challenge: 'debug', failure: failureLevel } as const
  const included = withDefaults(AuditIncludeSchema, options.include)
  const fields = FIELDS.filter((field) => included[field])

  const templates = new Map<string, Template>()
  for (const [key, text] of [...Object.entries(MESSAGES), ...Object.entries(messages)]) {
    if (text !== undefined) templates.set(key, compileTemplate(text, `audit.messages.${key}`))
  }

  return (decision) => {
    const { reason, attempt } = decision
    const outcome = outcomeOf(decision)
    const level = levels[outcome]
    if (level === 'silent') return
    const line: Record<string, string | undefined> = { outcome, reason: reason ?? attempt.exempt }
    for (const field of fields) line[field] = decision[field]
    if (outcome === 'failure' && !included.usernameOnFailure) line.username = undefined
    const template = templates.get(reason ?? outcome) ?? templates.get(outcome) as Template
    attempt.request.log[level]({ basicAuth: line }, template(line))
  }
}
