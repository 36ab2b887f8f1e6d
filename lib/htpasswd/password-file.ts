// The password file of Apache and nginx: `name:hash` or `name:hash:comment`, one per line.
import { hasControl } from '../core/text'
import { lookupName } from '../core/user'
import { printable } from '../passwords/conceal'
import { DecoyTally } from '../passwords/decoy'
import { PLAIN } from '../passwords/formats/plain'
import { isMeantAsHash, looksLikeHash, splitAfterHash } from '../passwords/recognize'
import { isLockedHash, parseHash, type Problem, type Secret } from '../passwords/secret'
import { type Finding, isOtherKindOfFile, MIXED_ENCODINGS, OTHER_KIND_OF_FILE } from './text-file'

export interface FileUser {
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

export interface Fields {
  username: string
  hash: string | undefined
  /** What follows the hash, from its colon on. */
  comment: string
}

/** Undefined for a blank line or a comment. */
export function splitLine (line: string): Fields | undefined {
  const text = line.trim()
  if (text === '' || text.startsWith('#')) return undefined
  const colon = text.indexOf(':')
  if (colon === -1) return { username: text, hash: undefined, comment: '' }
  const [hash, comment] = splitAfterHash(text.slice(colon + 1))
  return { username: text.slice(0, colon).trim(), hash: hash.trim(), comment }
}

const HIDES_NEXT_LINE =
  'this ends with "\\", which hides the next line from Apache. Here its user can log in. Remove the "\\".'

const isEmpty = (hash: string): boolean => hash === '' || hash === PLAIN

function secretOf (hash: string): Secret | Problem | undefined {
  return isEmpty(hash) || isLockedHash(hash) ? undefined : parseHash(hash)
}

/** `unit` is what messages call a line. */
export function parseHtpasswd (lines: Iterable<string>, caseSensitive: boolean, unit = 'line'): PasswordFile {
  const users = new Map<string, FileUser>()
  const findings: Finding[] = []
  const tally = new DecoyTally()
  let strayLines = 0

  function readLine (text: string, { username, hash }: Fields, line: number): void {
    const refuse = (problem: string): void => {
      findings.push({ line, broken: true, problem })
      if (!isMeantAsHash(hash ?? '')) strayLines++
    }
    const warn = (problem: string): void => { findings.push({ line, broken: false, problem }) }
    if (hasControl(username) || text.includes('\0')) return refuse(MIXED_ENCODINGS)
    const hasHashForName = hash !== undefined && isLockedHash(hash) && looksLikeHash(username)
    if (hash === undefined || username === '' || hasHashForName) {
      return refuse(`the ${unit} is not in the form "name:hash". Correct it, or put "#" before it.`)
    }

    const user = (): string => `user "${printable(username)}"`
    const parsed = secretOf(hash)
    if (typeof parsed === 'string') refuse(`${user()}: ${parsed}`)
    const name = lookupName(username, caseSensitive)
    const first = users.get(name)
    if (first !== undefined) {
      return warn(`${user()} is on ${unit} ${first.line} too, and that ${unit} counts. Remove one.`)
    }
    if (isEmpty(hash)) warn(`${user()} has an empty hash, and cannot log in.`)

    // A broken line keeps its name, or an old password further down would come back to life.
    const secret = typeof parsed === 'string' ? undefined : parsed
    users.set(name, { username, secret, line })
    if (secret !== undefined) tally.add(secret)
  }

  let [line, entries, previous] = [0, 0, '']
  for (const text of lines) {
    line++
    const fields = splitLine(text)
    if (fields !== undefined) {
      if (isOtherKindOfFile(strayLines, entries++)) {
        findings.push({ line, broken: true, problem: OTHER_KIND_OF_FILE })
        break
      }
      if (previous.endsWith('\\')) findings.push({ line: line - 1, broken: false, problem: HIDES_NEXT_LINE })
      readLine(text, fields, line)
    }
    previous = text
  }
  return { users, findings, decoy: tally.decoy }
}
