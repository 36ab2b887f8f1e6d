// The password file of Apache and nginx: `name:hash` or `name:hash:comment`, one per line.
import { hasControl } from '../core/text'
import { lookupName } from '../core/user'
import { printable } from '../passwords/conceal'
import { DecoyTally } from '../passwords/decoy'
import { PLAIN } from '../passwords/formats/plain'
import { isMeantAsHash, looksLikeHash, splitAfterHash } from '../passwords/recognize'
import { isLockedHash, parseHash, type Secret } from '../passwords/secret'
import { type Finding, MIXED_ENCODINGS, readEntries } from './entries'
import type { Line } from './text-file'

interface FileUser {
  username: string
  /** Undefined where the line admits no one. */
  secret: Secret | undefined
  line: number
}

export interface PasswordFile {
  /** By `lookupName`, in the file's order. */
  users: Map<string, FileUser>
  findings: Finding[]
  /** What an unknown name should pay for. */
  decoy: Secret | undefined
}

/** `comment` is what follows the hash, from its colon on. */
export function splitLine (text: string): { username: string, hash: string | undefined, comment: string } {
  const colon = text.indexOf(':')
  if (colon === -1) return { username: text.trim(), hash: undefined, comment: '' }
  const [hash, comment] = splitAfterHash(text.slice(colon + 1).trimEnd())
  return { username: text.slice(0, colon).trim(), hash: hash.trim(), comment }
}

const HIDES_NEXT_LINE =
  'this ends with "\\", which hides the next line from Apache. Here its user can log in. Remove the "\\".'

/** `unit` is what messages call a line. */
export function parseHtpasswd (lines: Iterable<Line>, caseSensitive: boolean, unit = 'line'): PasswordFile {
  const users = new Map<string, FileUser>()
  const tally = new DecoyTally()
  const findings = readEntries(lines, ({ text, number: line, followsBackslash }, report) => {
    const { username, hash } = splitLine(text)
    function refuse (problem: string): void {
      report.refuse(problem)
      if (!isMeantAsHash(hash ?? '')) report.countAsStray()
    }
    if (followsBackslash === true) report.warn(HIDES_NEXT_LINE, line - 1)
    if (hasControl(username) || text.includes('\0')) return refuse(MIXED_ENCODINGS)
    const hasHashForName = hash !== undefined && isLockedHash(hash) && looksLikeHash(username)
    if (hash === undefined || username === '' || hasHashForName) {
      return refuse(`the ${unit} is not in the form "name:hash". Correct it, or put "#" before it.`)
    }

    const user = (): string => `user "${printable(username)}"`
    const isEmpty = hash === '' || hash === PLAIN
    const parsed = isEmpty || isLockedHash(hash) ? undefined : parseHash(hash)
    if (typeof parsed === 'string') refuse(`${user()}: ${parsed}`)
    const name = lookupName(username, caseSensitive)
    const first = users.get(name)
    if (first !== undefined) {
      return report.warn(`${user()} is on ${unit} ${first.line} too, and that ${unit} counts. Remove one.`)
    }
    if (isEmpty) report.warn(`${user()} has an empty hash, and cannot log in.`)

    // A broken line keeps its name, or an old password further down would come back to life.
    const secret = typeof parsed === 'string' ? undefined : parsed
    users.set(name, { username, secret, line })
    if (secret !== undefined) tally.add(secret)
  })
  return { users, findings, decoy: tally.decoy }
}
