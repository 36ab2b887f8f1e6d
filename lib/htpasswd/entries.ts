// What password files and group files share: one entry to a line, and findings about those lines.
import type { Line } from './text-file'

/**
 * - `broken`: the line cannot be read. That stops the start.
 * - `ineffective`: it is read, but does not do what it says, such as a second line for one name.
 * - `doubtful`: it is read as it stands, which its writer probably did not mean.
 */
export type FindingKind = 'broken' | 'ineffective' | 'doubtful'

/** Something wrong with one line. It never quotes a secret. */
export interface Finding {
  line: number
  kind: FindingKind
  problem: string
}

export interface Findings {
  /** The first ones of each kind, in the file's order. */
  findings: Finding[]
  /** How many there are in all. */
  findingCount: number
}

export interface Report {
  add: (kind: FindingKind, problem: string, line?: number) => void
  /** Says that the line is more likely from a file of another kind than a typo. */
  countAsStray: () => void
}

type ReadEntry = (line: Line, report: Report) => void

const MAX_STRAY_LINES = 100

/** A large file can have the same fault on millions of lines. */
const MAX_KEPT_OF_A_KIND = 100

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
export function readEntries (
  lines: Iterable<Line>,
  read: ReadEntry,
  maxKept = MAX_KEPT_OF_A_KIND
): Findings {
  const findings: Finding[] = []
  const counts = { broken: 0, ineffective: 0, doubtful: 0 }
  let lineNumber = 0
  let entries = 0
  let strayLines = 0

  const report: Report = {
    add (kind, problem, line = lineNumber) {
      counts[kind]++
      if (counts[kind] <= maxKept) findings.push({ line, kind, problem })
    },
    countAsStray () {
      strayLines++
    }
  }

  for (const line of lines) {
    if (!isEntry(line.text)) continue
    lineNumber = line.number
    if (strayLines >= MAX_STRAY_LINES && strayLines > entries / 2) {
      counts.broken++
      findings.push({ line: lineNumber, kind: 'broken', problem: OTHER_KIND_OF_FILE })
      break
    }
    entries++
    read(line, report)
  }

  const findingCount = counts.broken + counts.ineffective + counts.doubtful
  return { findings, findingCount }
}
