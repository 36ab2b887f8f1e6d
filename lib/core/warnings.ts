import type { FastifyBaseLogger } from 'fastify'
import { CODE_PREFIX, invalidOption } from './errors'
import { suggest } from './suggest'

/** docs/errors.md says what each one means. */
export type WarningCode = typeof warningCodes[number]
export const warningCodes = [
  'GUARDS_NOTHING', 'UNDEFINED_HOOK', 'UNDEFINED_CONFIG', 'DROPPED_RULE', 'OPT_OUT_IGNORED', 'PATH_PREFIX',
  'PATH_MISSED', 'MIDDLEWARE_FIRST', 'OUTSIDE_FASTIFY', 'OLD_FASTIFY', 'CHECKED_TOO_LATE', 'NOT_GUARDED',
  'IGNORED_OPTION', 'CLIENT_ADDRESS', 'WEAK_PASSWORD', 'USER_ROW', 'CHECK_FAILED', 'VALIDATE_RESULT', 'FILE',
  'REHASH', 'LOCK_STARTED', 'LOCKOUT_STORE', 'NO_WORKER'
] as const

/** A code as the app sees it, and as `ignoreWarnings` takes it. */
export type WholeWarningCode = `FST_BASIC_AUTH_${WarningCode}`

export type Severity = 'warn' | 'error'

const LEVELS = ['trace', 'debug', 'info', 'warn', 'error']

/** Some messages name a row's field or a URL, so their number has no bound of its own. */
const MAX_DIFFERENT = 10_000

const OFFER = ' To silence this warning, add its code to ignoreWarnings.'

function withCause (message: string, err: Error | undefined): string {
  return err === undefined ? message : `${message} The cause: ${err.message}`
}

function unknownCodeProblem (text: string): string {
  const meant = suggest(text.replace(CODE_PREFIX, ''), warningCodes)
  const help = meant === undefined ? 'docs/errors.md lists them.' : `Did you mean "${CODE_PREFIX}${meant}"?`
  return `this is not the code of a warning. ${help}`
}

export function emitProcessWarning (code: WarningCode, message: string): void {
  process.emitWarning(message, { type: 'FastifyWarning', code: CODE_PREFIX + code })
}

/** The warnings of one app. Fastify's logger is off by default, so what it would not show goes to the process. */
export class Warnings {
  readonly #seen = new Set<string>()
  readonly #ignored = new Set<WarningCode>()

  constructor (readonly log: FastifyBaseLogger) {}

  /** Takes the `ignoreWarnings` of one registration. */
  ignore (given: unknown = []): void {
    if (!Array.isArray(given)) throw invalidOption('ignoreWarnings', 'must be an array.')
    for (const [index, text] of given.entries()) {
      const code = warningCodes.find((code) => CODE_PREFIX + code === text)
      if (code === undefined) throw invalidOption(`ignoreWarnings.${index}`, unknownCodeProblem(String(text)))
      this.#ignored.add(code)
    }
  }

  once (code: WarningCode, message: string, severity: Severity = 'warn'): void {
    if (this.#isNew(message)) this.report(code, message, severity)
  }

  /** For trouble that can end and come back. The caller sees to it that each spell is reported once. */
  report (code: WarningCode, message: string, severity: Severity, err?: Error): void {
    if (this.#ignored.has(code)) return
    this.log[severity]({ code: CODE_PREFIX + code, ...err && { err } }, message + OFFER)
    if (!this.#logShows(severity)) emitProcessWarning(code, withCause(message, err) + OFFER)
  }

  /** For an error that the caller logs each time. Where the log would not show it, it comes out here, once. */
  unlessLogged (code: WarningCode, message: string, err?: Error): void {
    if (this.#ignored.has(code) || this.#logShows('error') || !this.#isNew(message)) return
    emitProcessWarning(code, withCause(message, err) + OFFER)
  }

  #logShows (severity: Severity): boolean {
    return LEVELS.slice(0, LEVELS.indexOf(severity) + 1).includes(this.log.level)
  }

  #isNew (message: string): boolean {
    if (this.#seen.has(message) || this.#seen.size >= MAX_DIFFERENT) return false
    this.#seen.add(message)
    return true
  }
}
