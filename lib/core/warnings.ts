import type { FastifyBaseLogger } from 'fastify'
import { CODE_PREFIX } from './errors'

/** docs/errors.md says what each one means. */
export const WARNING_CODES = [
  'GUARDS_NOTHING', 'UNDEFINED_HOOK', 'UNDEFINED_CONFIG', 'DROPPED_RULE', 'PATH_PREFIX', 'MIDDLEWARE_FIRST',
  'OLD_FASTIFY', 'CHECKED_TOO_LATE', 'NOT_GUARDED', 'CLIENT_ADDRESS', 'WEAK_PASSWORD', 'USER_ROW', 'FILE',
  'REHASH', 'LOCKOUT_STORE', 'NO_WORKER', 'CHECK_FAILED', 'VALIDATE_RESULT'
] as const

export type WarningCode = typeof WARNING_CODES[number]

export type Severity = 'warn' | 'error'

const LEVELS_THAT_SHOW: Record<Severity, readonly string[]> = {
  warn: ['trace', 'debug', 'info', 'warn'],
  error: ['trace', 'debug', 'info', 'warn', 'error']
}

/** Some messages name a row's field or a URL, so their number has no bound of its own. */
const MAX_DIFFERENT = 10_000

function withCause (message: string, err: Error | undefined): string {
  return err === undefined ? message : `${message} The cause: ${err.message}`
}

export function emitProcessWarning (code: WarningCode, message: string): void {
  process.emitWarning(message, { type: 'FastifyWarning', code: CODE_PREFIX + code })
}

/** The warnings of one app. Fastify's logger is off by default, so what it would not show goes to the process. */
export class Warnings {
  readonly #seen = new Set<string>()

  constructor (readonly log: FastifyBaseLogger) {}

  once (code: WarningCode, message: string, severity: Severity = 'warn'): void {
    if (this.#isNew(message)) this.report(code, message, severity)
  }

  /** For trouble that can end and come back. The caller sees to it that each spell is reported once. */
  report (code: WarningCode, message: string, severity: Severity, err?: Error): void {
    this.log[severity]({ code: CODE_PREFIX + code, ...err && { err } }, message)
    if (!this.#logShows(severity)) emitProcessWarning(code, withCause(message, err))
  }

  /** For an error that the caller logs each time. Where the log would not show it, it comes out here, once. */
  unlessLogged (code: WarningCode, message: string, err?: Error): void {
    if (!this.#logShows('error') && this.#isNew(message)) emitProcessWarning(code, withCause(message, err))
  }

  #logShows (severity: Severity): boolean {
    return LEVELS_THAT_SHOW[severity].includes(this.log.level)
  }

  #isNew (message: string): boolean {
    if (this.#seen.has(message) || this.#seen.size >= MAX_DIFFERENT) return false
    this.#seen.add(message)
    return true
  }
}
