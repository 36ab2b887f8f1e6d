// A decision in the words that events, templates and the audit log may use, and its line in that log.
import type { Attempt, Verdict } from '../core/attempt'
import { clip } from '../core/text'
import { pathOf } from '../http/url'
import { withDefaults } from '../options/check'
import { AuditIncludeSchema, AuditSchema, type Outcome } from '../options/parts'
import type { Settings } from '../options/settings'
import { compileTemplate, type Template } from './messages'

export interface Decision {
  attempt: Attempt
  reason: Verdict
  realm: string
  username: string | undefined
  ip: string
  userAgent: string | undefined
  method: string
  path: string | undefined
}

export type Audit = (decision: Decision) => void

const FIELDS = ['realm', 'username', 'ip', 'userAgent', 'method', 'path'] as const

const MESSAGES: Record<Outcome, string> = {
  success: 'basic auth admitted a user',
  anonymous: 'basic auth admitted a request with no user',
  challenge: 'basic auth asked for a login',
  failure: 'basic auth refused a request: {reason}'
}

const bounded = (text: unknown): string | undefined => typeof text === 'string' ? clip(text) : undefined

/** A client's text is bounded, and the path loses its query, which may hold a token. */
export function describe (attempt: Attempt, reason: Verdict, realm: string): Decision {
  const { account, credentials, request: { ip, headers, method, url } } = attempt
  const name = account?.user.username ?? credentials?.username
  // A name that came with no password is an API key.
  const holdsApiKey = credentials?.password === '' && name?.toLowerCase().includes(credentials.username.toLowerCase())
  const username = holdsApiKey === true ? undefined : bounded(name)
  const path = bounded(pathOf(url)?.replace(/[#;].*/s, ''))
  const userAgent = bounded(headers['user-agent'])
  return { attempt, reason, realm, username, ip: clip(ip ?? '', 64), userAgent, method, path }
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
