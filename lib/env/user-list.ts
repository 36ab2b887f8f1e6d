// `BASIC_AUTH_USERS`: the lines of a password file, where a comma may stand for a line end.
import { type BasicAuthError, invalidOption } from '../core/errors'
import { parseHtpasswd } from '../htpasswd/password-file'
import type { User } from '../options/parts'
import { splitAfterHash } from '../passwords/recognize'
import type { Lines } from './read'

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

export function parseUserList ({ lines, place, isFile }: Lines): User[] {
  const lineOfEntry: number[] = []

  function refusal (entry: number, problem: string): BasicAuthError {
    if (!isFile) return invalidOption(`${place}, entry ${entry}`, problem)
    const inLines = problem.replace(/entry (\d+) too/, (_, other) => `line ${lineOfEntry[Number(other) - 1]} too`)
    return invalidOption(`${place}, line ${lineOfEntry[entry - 1]}`, inLines)
  }

  function * entries (): Generator<string> {
    let number = 0
    for (const line of lines) {
      number++
      for (const text of entriesOf(line)) {
        const entry = lineOfEntry.push(number)
        // Read as a file's comment field, the rest of such a password would be lost.
        const isCutShort = !isComment(text) && /\{PLAIN\}.*:/.test(text)
        if (isCutShort) throw refusal(entry, 'a plain password here cannot hold ":". Give its hash.')
        // Apache never reads this list, so a backslash that would join two lines there means nothing.
        yield `${text} `
      }
    }
  }

  const { users, findings: [finding] } = parseHtpasswd(entries(), true, 'entry')
  if (finding !== undefined) throw refusal(finding.line, finding.problem)
  return [...users.values()].map(({ username, secret }) => ({ username, passwordHash: secret?.text ?? LOCKED }))
}
