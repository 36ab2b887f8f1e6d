// The password file of Apache and nginx: `name:hash` or `name:hash:comment`, one per line.
import { hasControl } from '../core/text'
import { lookupName } from '../core/user'
import { printable } from '../passwords/conceal'
import { DecoyTally } from '../passwords/decoy'
import { PLAIN } from '../passwords/formats/plain'
import { isMeantAsHash, looksLikeHash, splitAfterHash } from '../passwords/recognize'
import { isLockedHash, parseHash, type Secret } from '../passwords/secret'
import { type Findings, MIXED_ENCODINGS, readEntries, type Report } from './entries'
import { NameIndex, NumberList, TextList } from './packed'
import { slipAroundHash, slipInLine, slipInName, slipInPassword } from './slips'
import type { Line } from './text-file'

interface FileUser {
  username: string
  /** Undefined where the line admits no one. */
  secret: Secret | undefined
  line: number
}

export interface PasswordFile extends Findings {
  users: UserTable
  /** The first users whose hashes are weak, and how many there are in all. */
  weak: { first: Array<{ username: string, secret: Secret }>, count: number }
  /** What is hashed for an unknown name, so that it takes as long as a known one. */
  decoy: Secret | undefined
}

interface ParseOptions {
  /** What messages call a line. */
  unit?: 'line' | 'entry'
  /** How many findings of each kind are kept. */
  maxFindings?: number
}

interface Fields {
  username: string
  /** Undefined if the line has no colon. */
  hash: string | undefined
  /** What follows the hash, from its colon on. */
  comment: string
}

/** More than a warning will name. */
const MAX_WEAK_KEPT = 100

const HIDES_NEXT_LINE =
  'this ends with "\\", which hides the next line from Apache. ' +
  'Here its user can log in. Remove the "\\".'

/** A file's users by `lookupName`, in the file's order. It reads like a Map. */
class UserTable {
  readonly #index = new NameIndex()
  readonly #usernames = new TextList()
  /** Empty for a user with no secret. */
  readonly #hashes = new TextList()
  readonly #lines = new NumberList()

  get size (): number {
    return this.#index.size
  }

  add (name: string, { username, secret, line }: FileUser): void {
    this.#index.add(name)
    this.#usernames.push(username)
    this.#hashes.push(secret?.stored ?? '')
    this.#lines.push(line)
  }

  has (name: string): boolean {
    return this.#index.rowsOf(name).length > 0
  }

  get (name: string): FileUser | undefined {
    const [row] = this.#index.rowsOf(name)
    return row === undefined ? undefined : this.#userAt(row)
  }

  * values (): Generator<FileUser> {
    for (let row = 0; row < this.size; row++) yield this.#userAt(row)
  }

  #userAt (row: number): FileUser {
    const hash = this.#hashes.at(row)
    const parsed = hash === '' ? undefined : parseHash(hash)
    return {
      username: this.#usernames.at(row),
      secret: typeof parsed === 'string' ? undefined : parsed,
      line: this.#lines.at(row)
    }
  }
}

export function splitLine (text: string): Fields {
  const colon = text.indexOf(':')
  if (colon === -1) return { username: text.trim(), hash: undefined, comment: '' }

  const username = text.slice(0, colon).trim()
  const [hash, comment] = splitAfterHash(text.slice(colon + 1).trimEnd())
  return { username, hash: hash.trim(), comment }
}

/** Why a line is not `name:hash`, if it is not. */
function problemWithForm (text: string, fields: Fields, unit: string): string | undefined {
  const { username, hash } = fields
  if (hasControl(username) || text.includes('\0')) return MIXED_ENCODINGS

  // "name hash:x" would be a locked user with a hash in the name, which messages then quote.
  const hasHashInName = hash !== undefined && isLockedHash(hash) && looksLikeHash(username)
  if (hash !== undefined && username !== '' && !hasHashInName) return undefined
  const problem = `the ${unit} is not in the form "name:hash". Correct it, or put "#" before it.`
  return slipInLine(text) ?? problem
}

function refuse (report: Report, problem: string, hash: string): void {
  report.add('broken', problem)
  if (!isMeantAsHash(hash)) report.countAsStray()
}

function isEmpty (hash: string): boolean {
  return hash === '' || hash === PLAIN
}

function labelOf (username: string): string {
  return `user "${printable(username)}"`
}

/** Returns undefined for a hash that is empty, locked or broken. */
function readSecret (username: string, hash: string, report: Report): Secret | undefined {
  if (isEmpty(hash) || isLockedHash(hash)) return undefined

  const parsed = parseHash(hash)
  if (typeof parsed !== 'string') return parsed
  refuse(report, `${labelOf(username)}: ${slipAroundHash(hash) ?? parsed}`, hash)
  return undefined
}

function reportSlips (username: string, hash: string, report: Report): void {
  const inName = slipInName(username)
  if (inName !== undefined) report.add('doubtful', `${labelOf(username)}: ${inName}`)

  if (!hash.startsWith(PLAIN)) return
  const inPassword = slipInPassword(hash.slice(PLAIN.length))
  if (inPassword === undefined) return
  const fix = 'Remove that, or if it belongs there, store the hash instead.'
  report.add('doubtful', `${labelOf(username)}: ${inPassword} ${fix}`)
}

export function parseHtpasswd (
  lines: Iterable<Line>,
  caseSensitive: boolean,
  { unit = 'line', maxFindings }: ParseOptions = {}
): PasswordFile {
  const users = new UserTable()
  const tally = new DecoyTally()
  const weak: PasswordFile['weak'] = { first: [], count: 0 }

  function readUser ({ text, number, followsBackslash }: Line, report: Report): void {
    if (followsBackslash === true) report.add('ineffective', HIDES_NEXT_LINE, number - 1)

    const fields = splitLine(text)
    const { username, hash = '' } = fields
    const problem = problemWithForm(text, fields, unit)
    if (problem !== undefined) return refuse(report, problem, hash)

    const secret = readSecret(username, hash, report)
    const name = lookupName(username, caseSensitive)
    const first = users.get(name)
    if (first !== undefined) {
      const duplicate = `is on ${unit} ${first.line} too, and that ${unit} counts. Remove one.`
      return report.add('ineffective', `${labelOf(username)} ${duplicate}`)
    }

    if (isEmpty(hash)) {
      report.add('ineffective', `${labelOf(username)} has an empty hash, and cannot log in.`)
    }
    reportSlips(username, hash, report)

    // A broken line keeps its name, or an old password further down would come back to life.
    users.add(name, { username, secret, line: number })
    if (secret === undefined) return

    tally.add(secret)
    if (secret.format.weak === true) {
      weak.count++
      if (weak.count <= MAX_WEAK_KEPT) weak.first.push({ username, secret })
    }
  }

  const findings = readEntries(lines, readUser, maxFindings)
  return { users, weak, decoy: tally.decoy, ...findings }
}
