// Changes to the lines of a password file. Every other line keeps its bytes.
import { lookupName } from '../core/user'
import { isMeantAsHash, splitAfterHash, startsLikeHash } from '../passwords/recognize'
import { isLockedHash } from '../passwords/secret'
import { type Fields, splitLine } from './password-file'
import { isOtherKindOfFile, type TextFile, withoutLineEnd } from './text-file'

/** `padded` has a space after its colon. The server reads that, but so do YAML and group files. */
type LineKind = 'user' | 'padded' | 'empty' | 'stray'

function kindOf (line: string, { username, hash, comment }: Fields): LineKind {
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
  let entries = 0
  for (const line of file.lines()) {
    const fields = splitLine(line)
    if (fields === undefined) continue
    count[kindOf(line, fields)]++
    if (isOtherKindOfFile(count.stray, ++entries)) return false
  }
  if (count.user > 0) return count.user + count.padded >= count.stray
  // "name:" alone is also a key in YAML, so it passes only as the one line that is to get a password.
  return count.padded === entries || (entries === 1 && count.empty === 1 && linesOf(file, username).length === 1)
}

/** The indexes of a user's lines. */
function linesOf (file: TextFile, username: string): number[] {
  const name = lookupName(username, true)
  const names = Array.from(file.lines(), (line) => lookupName(splitLine(line)?.username ?? '', true))
  return names.flatMap((found, index) => found === name ? [index] : [])
}

/** Removes all of the user's lines: a duplicate would otherwise take the first one's place. */
export function withoutUser (file: TextFile, username: string): string[] | undefined {
  const own = new Set(linesOf(file, username))
  return own.size === 0 ? undefined : file.rawLines.filter((_, index) => !own.has(index))
}

function withNewLine (file: TextFile, text: string): string[] {
  const [lineEnd] = /\r?\n|\r/.exec(file.raw) ?? ['\n']
  const endOfLast = file.rawTail === '' ? '' : lineEnd
  return [file.raw, endOfLast + file.toRaw(text) + lineEnd]
}

function withHash (rawLine: string, hash: string): string {
  const text = withoutLineEnd(rawLine)
  const [name = ''] = text.split(':', 1)
  const [, comment] = splitAfterHash(text.slice(name.length + 1))
  return `${name.replace(/^[ \t]+|[ \t]+$/g, '')}:${hash}${comment}${rawLine.slice(text.length)}`
}

/** `oldHash` is undefined for a new user. */
export function withUser (file: TextFile, username: string, hash: string): { lines: string[], oldHash?: string } {
  const [first, ...duplicates] = linesOf(file, username)
  if (first === undefined) return { lines: withNewLine(file, `${username}:${hash}`) }
  const lines = file.rawLines
  const old = lines[first] as string
  lines[first] = withHash(old, hash)
  return { lines: lines.filter((_, index) => !duplicates.includes(index)), oldHash: splitLine(old)?.hash ?? '' }
}
