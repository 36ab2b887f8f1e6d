// What the log says about a watched file.
import type { Severity, WarningCode, Warnings } from '../core/warnings'
import { type Finding, type Findings, OTHER_KIND_OF_FILE } from './entries'

const MAX_REPORTED = 10

export interface Notice {
  code: WarningCode
  severity: Severity
  message: string
}

export function fileNotice (severity: Severity, message: string): Notice {
  return { code: 'FILE', severity, message }
}

function weightOf ({ kind, problem }: Finding): number {
  if (problem === OTHER_KIND_OF_FILE) return 2
  return kind === 'broken' ? 1 : 0
}

/** Notices for the worst findings, and one that counts the rest. */
export function noticesOf ({ findings, findingCount }: Findings, place: string): Notice[] {
  const worstFirst = [...findings].sort((a, b) => weightOf(b) - weightOf(a))
  const notices = worstFirst.slice(0, MAX_REPORTED).map(({ line, kind, problem }) => {
    const message = `${place}:${line}: ${problem}`
    if (kind === 'broken') return fileNotice('error', `${message} The line is skipped.`)
    return fileNotice('warn', message)
  })

  const others = findingCount - MAX_REPORTED
  if (others > 0) notices.push(fileNotice('warn', `${place}: ${others} more lines have problems.`))
  return notices
}

/** Logs a problem when it appears, and not at each reading of the file. */
export class NoticeLog {
  #lastMessages = new Set<string>()

  constructor (private readonly warnings: Warnings) {}

  update (notices: Notice[]): void {
    for (const { code, severity, message } of notices) {
      if (!this.#lastMessages.has(message)) this.warnings.report(code, message, severity)
    }
    this.#lastMessages = new Set(notices.map(({ message }) => message))
  }
}
