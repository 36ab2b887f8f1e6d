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
  const entries = lines.flatMap((line, index) => entriesOf(line).map((text) => ({ text, line: index + 1 })))
  const texts = entries.map(({ text }) => text)

  function refusal (index: number, problem: string): BasicAuthError {
    if (!isFile) return invalidOption(`${place}, entry ${index + 1}`, problem)
    const lineOf = (entry: number): number | undefined => entries[entry]?.line
    const inLines = problem.replace(/entry (\d+) too/, (_, number) => `line ${lineOf(Number(number) - 1)} too`)
    return invalidOption(`${place}, line ${lineOf(index)}`, inLines)
  }

  // Read as a file's comment field, the rest of such a password would be lost.
  const cutShort = texts.findIndex((text) => !isComment(text) && /\{PLAIN\}.*:/.test(text))
  if (cutShort !== -1) throw refusal(cutShort, 'a plain password here cannot hold ":". Give its hash.')
  // Apache never reads this list, so a backslash that would join two lines there means nothing.
  const { users, findings: [finding] } = parseHtpasswd(texts.map((text) => `${text} `), true, 'entry')
  if (finding !== undefined) throw refusal(finding.line - 1, finding.problem)
  return [...users.values()].map(({ username, secret }) => ({ username, passwordHash: secret?.text ?? LOCKED }))
}
