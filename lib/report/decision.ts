// What events, messages and the audit log may say of a request.
import type { Attempt, Outcome } from '../core/attempt'
import type { Reason } from '../core/errors'
import { clip } from '../core/text'
import { pathOf } from '../http/url'

const MAX_IP_LENGTH = 64

export interface Decision {
  attempt: Attempt
  /** Why the request was refused. The event of an admitted request has no reason. */
  reason: Reason | undefined
  realm: string
  username: string | undefined
  ip: string
  userAgent: string | undefined
  method: string
  path: string | undefined
}

function clipped (text: unknown): string | undefined {
  return typeof text === 'string' ? clip(text) : undefined
}

/** A name that came with no password is an API key. A user's name that holds it is left out. */
function usernameOf ({ account, credentials }: Attempt): string | undefined {
  const name = account?.user.username ?? credentials?.username
  if (credentials?.password !== '') return name

  const apiKey = credentials.username.toLowerCase()
  return name?.toLowerCase().includes(apiKey) ? undefined : name
}

/** Text from the client is cut short, and the path loses its query, which may hold a token. */
export function describe (attempt: Attempt, outcome: Outcome, realm: string): Decision {
  const { ip, headers, method, url } = attempt.request
  const path = pathOf(url)?.replace(/[#;].*/s, '')

  return {
    attempt,
    reason: outcome === 'admitted' ? undefined : outcome,
    realm,
    username: clipped(usernameOf(attempt)),
    ip: clip(ip ?? '', MAX_IP_LENGTH),
    userAgent: clipped(headers['user-agent']),
    method,
    path: clipped(path)
  }
}
