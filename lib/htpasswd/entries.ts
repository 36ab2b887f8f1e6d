// What password files and group files share: one entry to a line, and findings about those lines.
import type { Line } from './text-file'

/** Something wrong with one line. It never quotes a secret. */
export interface Finding {
  line: number
  problem: string
  /** A broken line stops the start. Anything else is a warning. */
  broken: boolean
}

export interface Report {
  refuse: (problem: string) => void
  warn: (problem: string, line?: number) => void
  /** Says that the line is more likely from a file of another kind than a typo. */
  countAsStray: () => void
}

type ReadEntry = (line: Line, report: Report) => void

const MAX_STRAY_LINES = 100

export const OTHER_KIND_OF_FILE =
  'most lines so far are broken, so the rest of the file is not read. Check its path.'

export const MIXED_ENCODINGS =
  'the line has a control character. ' +
  'The file may be binary, or mix encodings, as after PowerShell\'s ">>". Save it as UTF-8.'

/** Every line is an entry, except blank ones and comments. */
export function isEntry (text: string): boolean {
  return /^\s*[^\s#]/.test(text)
}

/** Reads each entry. Gives up early on a file of another kind, such as a log. */
export function readEntries (lines: Iterable<Line>, read: ReadEntry): Finding[] {
  const findings: Finding[] = []
  let entries = 0
  let strayLines = 0

  for (const line of lines) {
    if (!isEntry(line.text)) continue
    const report: Report = {
      refuse (problem) {
        findings.push({ line: line.number, broken: true, problem })
      },
      warn (problem, number = line.number) {
        findings.push({ line: number, broken: false, problem })
      },
      countAsStray () {
        strayLines++
      }
    }

    if (strayLines >= MAX_STRAY_LINES && strayLines > entries / 2) {
      report.refuse(OTHER_KIND_OF_FILE)
      break
    }
    entries++
    read(line, report)
  }
  return findings
}
