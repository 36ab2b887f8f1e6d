// Keeps passwords and hashes out of our messages and log lines.
import { clip } from '../core/text'
import { looksLikeHash, replaceHashes, startsLikeHash } from './recognize'

const HIDDEN = '[redacted]'
const MAX_LENGTH = 4000
const MAX_CAUSES = 3

/** A name as a message may show it. People paste `name:password` and hashes where one belongs. */
export function printable (key: string): string {
  const [name = ''] = key.split(':', 1)
  if (looksLikeHash(name) || startsLikeHash(key)) return '(a hash)'
  return clip(name === key ? key : `${name}:…`, 60)
}

export function toBase64 (text: string): string {
  return Buffer.from(text).toString('base64').replace(/=+$/, '')
}

/** A secret in the forms that code commonly turns it into: for JSON, SQL, a URL or a form. */
export function encodingsOf (secret: string): string[] {
  return [secret, secret.normalize('NFC')].flatMap((text) => [
    text,
    toBase64(text),
    JSON.stringify(text).slice(1, -1),
    text.replaceAll("'", "''"),
    text.replace(/['"\\]/g, '\\$&'),
    encodeURIComponent(Buffer.from(text).toString()),
    new URLSearchParams({ text }).toString().slice('text='.length)
  ])
}

/** A very short secret goes only where it stands alone: hiding each "e" would spell it out. */
function markSecret (text: string, secret: string): string {
  const isVeryShort = /^\w{1,3}$/.test(secret)
  const pattern = isVeryShort ? new RegExp(`\\b${secret}\\b`, 'g') : secret
  return text.replaceAll(pattern, '\0')
}

function redact (text: string, secrets: readonly string[]): string {
  const longestFirst = secrets
    .filter((secret) => secret !== '')
    .sort((a, b) => b.length - a.length)

  // Each match is marked with a NUL first, so that no secret is searched for inside "[redacted]".
  let marked = replaceHashes(text, '\0')
  for (const secret of longestFirst) {
    marked = markSecret(marked, secret)
  }
  return marked.slice(0, MAX_LENGTH).replaceAll('\0', HIDDEN)
}

/**
 * An error of the app's as it may be logged: only its name, code, message and stack, less `secrets`
 * and any hash. Its other fields may hold queries and request bodies.
 */
export function safeCause (thrown: unknown, secrets: readonly string[]): Error {
  try {
    return redactedCopy(thrown, secrets, 0)
  } catch {
    return new Error('a value was thrown whose fields cannot be read')
  }
}

function redactedCopy (thrown: unknown, secrets: readonly string[], depth: number): Error {
  const fields: Record<string, unknown> = Object(thrown)
  const { name, code, message = thrown, stack, cause } = fields
  const text = typeof message === 'string'
    ? redact(message, secrets)
    : `a value of type ${typeof thrown} was thrown`

  const error: Error & { code?: string } = new Error(text)
  error.stack = typeof stack === 'string' ? redact(stack, secrets) : ''
  if (typeof name === 'string') error.name = redact(name, secrets)
  if (typeof code === 'string') error.code = redact(code, secrets)
  if (cause !== undefined && depth < MAX_CAUSES) {
    const value = redactedCopy(cause, secrets, depth + 1)
    Object.defineProperty(error, 'cause', { value })
  }
  return error
}
