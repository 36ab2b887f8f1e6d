// `BASIC_AUTH_USERS`: the lines of a password file, where a comma may stand for a line end.
import { invalidOption } from '../core/errors'
import { parseHtpasswd } from '../htpasswd/password-file'
import type { Line, TextFile } from '../htpasswd/text-file'
import type { User } from '../options/parts'
import { splitAfterHash } from '../passwords/recognize'

// A comma before a parameter such as `t=2,` belongs to an argon2 or scrypt hash.
const BETWEEN_ENTRIES = /,(?![a-z]+=[\w+/]+[,$])/

// In a comment, a comma is a separator only before what looks like `name:hash`.
const STARTS_ENTRY = /^[^:]+:\S/

/** Stands for a user whom the list has locked. */
const LOCKED = '*'

const isComment = (text: string): boolean => text.trim().startsWith('#')

function endsInComment (entry: string): boolean {
  const [, comment] = splitAfterHash(entry.slice(entry.indexOf(':') + 1))
  return isComment(entry) || comment !== ''
}

function entriesOf (line: string): string[] {
  if (isComment(line)) return [line]
  const entries: string[] = []
  for (const piece of line.split(BETWEEN_ENTRIES)) {
    const goesOnWithComment = endsInComment(entries.at(-1) ?? '') && !STARTS_ENTRY.test(piece)
    entries.push(goesOnWithComment ? `${entries.pop()},${piece}` : piece)
  }
  return entries
}

/** Messages count the entries of a variable, and the lines of a file. */
export function parseUserList (source: string | TextFile, place: string): User[] {
  const isFile = typeof source !== 'string'
  const unit = isFile ? 'line' : 'entry'
  const refusal = (number: number, problem: string): Error => invalidOption(`${place}, ${unit} ${number}`, problem)

  function * entries (): Generator<Line> {
    const lines = isFile ? source.lines() : source.split(/[\r\n]+/).map((text) => ({ text, number: undefined }))
    let count = 0
    for (const line of lines) {
      for (const text of entriesOf(line.text)) {
        const number = line.number ?? ++count
        // Read as a file's comment field, the rest of such a password would be lost.
        const isCutShort = !isComment(text) && /\{PLAIN\}.*:/.test(text)
        if (isCutShort) throw refusal(number, 'a plain password here cannot hold ":". Give its hash.')
        yield { text, number }
      }
    }
  }

  const { users, findings: [finding] } = parseHtpasswd(entries(), true, 'entry')
  if (finding !== undefined) throw refusal(finding.line, finding.problem.replace(/entry (\d+) too/, `${unit} $1 too`))
  return [...users.values()].map(({ username, secret }) => ({ username, passwordHash: secret?.text ?? LOCKED }))
}
