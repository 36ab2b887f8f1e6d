// `BASIC_AUTH_USERS`: the lines of a password file, where a comma may stand for a line end.
import { invalidOption } from '../core/errors'
import { emitProcessWarning } from '../core/warnings'
import { parseHtpasswd } from '../htpasswd/password-file'
import type { Line, TextFile } from '../htpasswd/text-file'
import type { User } from '../options/parts'
import { splitAfterHash } from '../passwords/recognize'

// A comma before a parameter such as `t=2,` belongs to an argon2 or scrypt hash.
const BETWEEN_ENTRIES = /,(?![a-z]+=[\w+/]+[,$])/

// In a comment, a comma is a separator only before what looks like `name:hash`.
const STARTS_ENTRY = /^[^:]+:\S/

// A password file would take the rest of such a password for a comment.
const PLAIN_WITH_COLON = /\{PLAIN\}.*:/

/** Stands for a user whom the list has locked. */
const LOCKED = '*'

const MAX_WARNINGS = 10

function isComment (text: string): boolean {
  return text.trim().startsWith('#')
}

function endsInComment (entry: string): boolean {
  const afterName = entry.slice(entry.indexOf(':') + 1)
  const [, comment] = splitAfterHash(afterName)
  return isComment(entry) || comment !== ''
}

function splitAtCommas (line: string): string[] {
  if (isComment(line)) return [line]

  const entries: string[] = []
  for (const piece of line.split(BETWEEN_ENTRIES)) {
    const last = entries.at(-1) ?? ''
    const continuesComment = endsInComment(last) && !STARTS_ENTRY.test(piece)
    if (continuesComment) {
      entries[entries.length - 1] = `${last},${piece}`
    } else {
      entries.push(piece)
    }
  }
  return entries
}

/** Each has its own number. */
function * entriesOfVariable (value: string): Generator<Line> {
  const entries = value.split(/[\r\n]+/).flatMap(splitAtCommas)
  for (const [index, text] of entries.entries()) yield { text, number: index + 1 }
}

/** Each has the number of its line. */
function * entriesOfFile (file: TextFile): Generator<Line> {
  for (const { text: line, number } of file.lines()) {
    for (const text of splitAtCommas(line)) yield { text, number }
  }
}

/** Messages count the entries of a variable, and the lines of a file. */
export function parseUserList (source: string | TextFile, place: string): User[] {
  const isVariable = typeof source === 'string'
  const unit = isVariable ? 'entry' : 'line'
  const entries = isVariable ? entriesOfVariable(source) : entriesOfFile(source)
  const placeOf = (number: number): string => `${place}, ${unit} ${number}`

  function * checkedEntries (): Generator<Line> {
    for (const entry of entries) {
      if (!isComment(entry.text) && PLAIN_WITH_COLON.test(entry.text)) {
        const problem = 'a plain password here cannot hold ":". Give its hash.'
        throw invalidOption(placeOf(entry.number), problem)
      }
      yield entry
    }
  }

  const { users, findings } = parseHtpasswd(checkedEntries(), true, { unit: 'entry' })
  const fault = findings.find(({ kind }) => kind !== 'doubtful')
  if (fault !== undefined) {
    const problem = fault.problem.replace(/entry (\d+) too/, `${unit} $1 too`)
    throw invalidOption(placeOf(fault.line), problem)
  }
  for (const { line, problem } of findings.slice(0, MAX_WARNINGS)) {
    emitProcessWarning('FILE', `${placeOf(line)}: ${problem}`)
  }

  return Array.from(users.values(), ({ username, secret }) => {
    return { username, passwordHash: secret?.text ?? LOCKED }
  })
}
