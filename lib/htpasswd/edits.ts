// Changes to the lines of a password file. Every other line keeps its bytes.
import { lookupName } from '../core/user'
import { isMeantAsHash, splitAfterHash, startsLikeHash } from '../passwords/recognize'
import { isLockedHash } from '../passwords/secret'
import { isEntry, readEntries } from './entries'
import { splitLine } from './password-file'
import type { Line, TextFile } from './text-file'

/**
 * - `user`: a name and a hash, or the mark of a locked account.
 * - `padded`: the same, with a space after the colon. YAML and group files look like that too.
 * - `empty`: a name and a colon.
 * - `stray`: anything else.
 */
type LineKind = 'user' | 'padded' | 'empty' | 'stray'

/** How a line of YAML, a shell script or a .env file starts. */
const SETTING = /^(?:- |export |[A-Z]\w{2,}=)/
const SPACE_AFTER_COLON = /^[^:]*:\s/

/** /etc/passwd, /etc/shadow and /etc/group go on with numbers, which may be left out. */
function isSystemAccount (hash: string, rest: string): boolean {
  if (/^:\d*:\d*:/.test(rest)) return true
  return !isMeantAsHash(hash) && /^:\d*:/.test(rest)
}

function kindOf (line: string): LineKind {
  const { username, hash, comment } = splitLine(line)
  if (hash === undefined || SETTING.test(username)) return 'stray'
  if (isSystemAccount(hash, comment)) return 'stray'
  if (hash === '') return 'empty'
  if (SPACE_AFTER_COLON.test(line)) return startsLikeHash(hash) ? 'padded' : 'stray'
  return isMeantAsHash(hash) || isLockedHash(hash) ? 'user' : 'stray'
}

/**
 * Whether a file is safe to edit, since a mistyped command may name any other. A file with only
 * comments passes.
 */
export function isPasswordFile (file: TextFile, username: string): boolean {
  const count = { user: 0, padded: 0, empty: 0, stray: 0 }
  const { findings } = readEntries(file.lines(), ({ text }, report) => {
    const kind = kindOf(text)
    count[kind]++
    if (kind === 'stray') report.countAsStray()
  })

  if (findings.length > 0) return false
  if (count.user > 0) return count.user + count.padded >= count.stray
  if (count.stray > 0) return false
  if (count.empty === 0) return true
  // "name:" is also a key in YAML, so it passes only as the one line that is to get a password.
  const isOnlyLine = count.empty === 1 && count.padded === 0
  return isOnlyLine && hashOf(file, username) !== undefined
}

function isLineOf (username: string, { text }: Line): boolean {
  if (!isEntry(text)) return false
  const name = splitLine(text).username
  return lookupName(name, true) === lookupName(username, true)
}

/** Undefined if there is no such user. */
export function hashOf (file: TextFile, username: string): string | undefined {
  for (const line of file.lines()) {
    if (isLineOf(username, line)) return splitLine(line.text).hash ?? ''
  }
  return undefined
}

function withHash (raw: string, hash: string): string {
  const [name = ''] = raw.split(':', 1)
  const [, comment] = splitAfterHash(raw.slice(name.length + 1))
  // `trim` would also take the byte 0xA0, with which a character in UTF-8 may end.
  const trimmed = name.replace(/^[ \t]+|[ \t]+$/g, '')
  return `${trimmed}:${hash}${comment}`
}

function withNewLine (file: TextFile, text: string): string {
  const [first] = file.lines()
  const lineEnd = first?.end || '\n'
  const missingLineEnd = file.rawTail === '' ? '' : lineEnd
  return file.raw + missingLineEnd + file.toRaw(text) + lineEnd
}

/** The raw text with the user's hash set. With no hash, it is without the user. */
export function withUser (file: TextFile, username: string, hash: string | undefined): string {
  const kept: string[] = []
  let isFound = false
  for (const line of file.lines()) {
    if (!isLineOf(username, line)) {
      kept.push(line.raw + line.end)
      continue
    }
    // Later lines of the same user go in any case, or they would take the first one's place.
    if (!isFound && hash !== undefined) kept.push(withHash(line.raw, hash) + line.end)
    isFound = true
  }

  if (!isFound && hash !== undefined) return withNewLine(file, `${username}:${hash}`)
  return kept.join('')
}
