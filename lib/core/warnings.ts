import type { FastifyBaseLogger } from 'fastify'
import { CODE_PREFIX, invalidOption } from './errors'
import { suggest } from './suggest'

/** docs/errors.md says what each one means. */
export type WarningCode = typeof warningCodes[number]
export const warningCodes = [
  'GUARDS_NOTHING',
  'UNDEFINED_HOOK',
  'UNDEFINED_CONFIG',
  'MISPLACED_CONFIG',
  'DROPPED_RULE',
  'OPT_OUT_IGNORED',
  'PATH_PREFIX',
  'PATH_MISSED',
  'MIDDLEWARE_FIRST',
  'OUTSIDE_FASTIFY',
  'OLD_FASTIFY',
  'SWITCHED_OFF',
  'CHECKED_TOO_LATE',
  'NOT_GUARDED',
  'IGNORED_OPTION',
  'CLIENT_ADDRESS',
  'WEAK_PASSWORD',
  'USER_ROW',
  'CHECK_FAILED',
  'VALIDATE_RESULT',
  'FILE',
  'REHASH',
  'LOCK_STARTED',
  'LOCKOUT_STORE',
  'NO_WORKER'
] as const

/** A code as the app sees it, and as `ignoreWarnings` takes it. */
export type WholeWarningCode = `FST_BASIC_AUTH_${WarningCode}`

export type Severity = 'warn' | 'error'

/** The levels at which Fastify's logger shows a message of each severity. */
const SHOWN_AT: Record<Severity, string[]> = {
  warn: ['trace', 'debug', 'info', 'warn'],
  error: ['trace', 'debug', 'info', 'warn', 'error']
}

/** Some messages name a row's field or a URL, so their number has no bound of its own. */
const MAX_DIFFERENT = 10_000

const OFFER = ' To silence this warning, add its code to ignoreWarnings.'

function withCause (message: string, err: Error | undefined): string {
  return err === undefined ? message : `${message} The cause: ${err.message}`
}

function parseCode (text: unknown, path: string): WarningCode {
  const code = warningCodes.find((code) => CODE_PREFIX + code === text)
  if (code !== undefined) return code

  const meant = suggest(String(text).replace(CODE_PREFIX, ''), warningCodes)
  const help = meant === undefined
    ? 'docs/errors.md lists them.'
    : `Did you mean "${CODE_PREFIX}${meant}"?`
  throw invalidOption(path, `this is not the code of a warning. ${help}`)
}

export function emitProcessWarning (code: WarningCode, message: string): void {
  process.emitWarning(message, { type: 'FastifyWarning', code: CODE_PREFIX + code })
}

/**
 * The warnings of one app. Fastify's logger is off by default, so a warning that it would not show
 * becomes a process warning.
 */
export class Warnings {
  readonly #seen = new Set<string>()
  readonly #ignored = new Set<WarningCode>()

  constructor (readonly log: FastifyBaseLogger) {}

  /** Takes the `ignoreWarnings` of one registration. */
  ignore (given: unknown = []): void {
    if (!Array.isArray(given)) throw invalidOption('ignoreWarnings', 'must be an array.')
    for (const [index, text] of given.entries()) {
      this.#ignored.add(parseCode(text, `ignoreWarnings.${index}`))
    }
  }

  /** Gives each different message once. */
  once (code: WarningCode, message: string, severity: Severity = 'warn'): void {
    if (!this.#isNew(message)) return
    this.#seen.add(message)
    this.report(code, message, severity)
  }

  /** For trouble that can end and come back. The caller must report it once each time. */
  report (code: WarningCode, message: string, severity: Severity, err?: Error): void {
    if (this.#ignored.has(code)) return
    const fields = { code: CODE_PREFIX + code, ...err && { err } }
    this.log[severity](fields, message + OFFER)
    if (!this.#logShows(severity)) emitProcessWarning(code, withCause(message, err) + OFFER)
  }

  /**
   * For something that happens to an app that is set up correctly, such as a lock. Its log line has
   * the code under `event`, so that a check for any `code` of ours still finds only faults.
   */
  event (code: WarningCode, message: string): void {
    if (this.#ignored.has(code)) return
    this.log.warn({ event: CODE_PREFIX + code }, message + OFFER)
    if (!this.#logShows('warn')) emitProcessWarning(code, message + OFFER)
  }

  /** For an error that the caller logs each time. If the log hides it, it comes out here, once. */
  unlessLogged (code: WarningCode, message: string, err?: Error): void {
    if (this.#ignored.has(code) || this.#logShows('error')) return
    if (!this.#isNew(message)) return
    this.#seen.add(message)
    emitProcessWarning(code, withCause(message, err) + OFFER)
  }

  #logShows (severity: Severity): boolean {
    return SHOWN_AT[severity].includes(this.log.level)
  }

  #isNew (message: string): boolean {
    return !this.#seen.has(message) && this.#seen.size < MAX_DIFFERENT
  }
}
