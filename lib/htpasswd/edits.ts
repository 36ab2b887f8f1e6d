// Changes to the lines of a password file. Every other line keeps its bytes.
import { lookupName } from '../core/user'
import { isMeantAsHash, splitAfterHash, startsLikeHash } from '../passwords/recognize'
import { isLockedHash } from '../passwords/secret'
import { splitLine } from './password-file'
import { isEntry, type Line, readEntries, type TextFile } from './text-file'

/** `padded` has a space after its colon. The server reads that, but so do YAML and group files. */
type LineKind = 'user' | 'padded' | 'empty' | 'stray'

function kindOf (line: string): LineKind {
  const { username, hash, comment } = splitLine(line)
  const isSetting = /^(?:- |export |[A-Z]\w{2,}=)/.test(username)
  // /etc/passwd, /etc/shadow and /etc/group go on with numbers, which may be left out.
  const isSystemAccount = /^:\d*:\d*:/.test(comment) || (!isMeantAsHash(hash ?? '') && /^:\d*:/.test(comment))
  if (hash === undefined || isSetting || isSystemAccount) return 'stray'
  if (hash === '') return 'empty'
  if (/^[^:]*:\s/.test(line)) return startsLikeHash(hash) ? 'padded' : 'stray'
  return isMeantAsHash(hash) || isLockedHash(hash) ? 'user' : 'stray'
}

/** With a slip in its arguments, a command may be given any other file. One with only comments passes. */
export function isPasswordFile (file: TextFile, username: string): boolean {
  const count = { user: 0, padded: 0, empty: 0, stray: 0 }
  const findings = readEntries(file.lines(), ({ text }, { countAsStray }) => {
    const kind = kindOf(text)
    count[kind]++
    if (kind === 'stray') countAsStray()
  })
  if (findings.length > 0) return false
  if (count.user > 0) return count.user + count.padded >= count.stray
  if (count.stray > 0) return false
  // "name:" alone is also a key in YAML, so it passes only as the one line that is to get a password.
  return count.empty === 0 || (count.empty === 1 && count.padded === 0 && hashOf(file, username) !== undefined)
}

function isLineOf (username: string, { text }: Line): boolean {
  return isEntry(text) && lookupName(splitLine(text).username, true) === lookupName(username, true)
}

/** Undefined if there is no such user. */
export function hashOf (file: TextFile, username: string): string | undefined {
  const first = [...file.lines()].find((line) => isLineOf(username, line))
  return first === undefined ? undefined : splitLine(first.text).hash ?? ''
}

function withHash (raw: string, hash: string): string {
  const [name = ''] = raw.split(':', 1)
  const [, comment] = splitAfterHash(raw.slice(name.length + 1))
  return `${name.replace(/^[ \t]+|[ \t]+$/g, '')}:${hash}${comment}`
}

/** The raw text with the user's hash set. With no hash, it is without the user. */
export function withUser (file: TextFile, username: string, hash: string | undefined): string {
  const lines = [...file.lines()]
  const first = lines.find((line) => isLineOf(username, line))
  if (first === undefined && hash !== undefined) {
    const lineEnd = lines[0]?.end || '\n'
    const endOfLast = file.rawTail === '' ? '' : lineEnd
    return file.raw + endOfLast + file.toRaw(`${username}:${hash}`) + lineEnd
  }
  return lines.map((line) => {
    if (line === first && hash !== undefined) return withHash(line.raw, hash) + line.end
    // A duplicate must go with the first, or it would take its place.
    return isLineOf(username, line) ? '' : line.raw + line.end
  }).join('')
}
