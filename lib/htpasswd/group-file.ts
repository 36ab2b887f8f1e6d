// Apache's group file: `group: name name "name with spaces"`, read as mod_authz_groupfile reads it.
import { hasControl } from '../core/text'
import { lookupName } from '../core/user'
import { looksLikeHash } from '../passwords/recognize'
import { type Finding, MIXED_ENCODINGS, readEntries } from './entries'
import type { Line } from './text-file'

export interface GroupFile {
  /** By `lookupName`. */
  roles: Map<string, Set<string>>
  findings: Finding[]
}

interface Word {
  name: string
  isQuoted: boolean
  isUnclosed: boolean
}

// A quoted word ends at its first quote that no backslash escapes, or else with the line.
const WORD = /(["'])((?:\\[\\"']|(?!\1).)*)(\1?)|[^ \t]+/gs
const OTHER_SPACE = /[^\S \t]/

/** Apache takes only ASCII for white space. A byte-order mark is what joining two files leaves at a line's start. */
const trim = (text: string): string => text.replace(/^[ \t\ufeff]+/, '').replace(/(?<![ \t])[ \t]+$/, '')

/** A backslash at the very end of a line joins the next one to it, in a comment too. */
function * joinContinued (lines: Iterable<Line>): Generator<Line> {
  let open: Line | undefined
  for (const { text, number } of lines) {
    const line: Line = open ?? { text: '', number }
    open = text.endsWith('\\') ? line : undefined
    line.text += open === undefined ? text : text.slice(0, -1)
    if (open === undefined) yield line
  }
  if (open !== undefined) yield open
}

function wordsOf (members: string): Word[] {
  return [...members.matchAll(WORD)].map(([word, quote, inside = '', closingQuote]) => {
    const unescape = (escape: string, character: string): string =>
      character === '\\' || character === quote ? character : escape
    const name = (quote === undefined ? word : inside).replace(/\\(.)/gs, unescape)
    return { name, isQuoted: quote !== undefined, isUnclosed: closingQuote === '' }
  })
}

function whatBreaks (text: string): string | undefined {
  if (hasControl(text.replaceAll('\t', ' '))) return MIXED_ENCODINGS
  if (text.indexOf(':') < 1) return 'the line is not in the form "group: name name". Correct it, or put "#" before it.'
  if (!looksLikeHash(text)) return undefined
  return 'the line holds a hash, so this may be the password file. Give a group file as "groups".'
}

/** Where a line can be read, but probably not as its writer meant it. */
function doubtsAbout (group: string, members: readonly Word[], remark: readonly Word[]): string[] {
  const bare = members.filter(({ isQuoted }) => !isQuoted).map(({ name }) => name)
  const doubts = []
  if (bare.some((name) => name.includes(','))) {
    doubts.push('a comma is read as part of a name. Separate the names with spaces.')
  }
  if ([group, ...bare].some((name) => OTHER_SPACE.test(name))) {
    doubts.push('a no-break space, or another that is not ASCII, is read as part of a name. Type a plain space.')
  }
  if (members.some(({ isUnclosed }) => isUnclosed)) {
    doubts.push('a quote is not closed, so the rest of the line is read as one name. Close it.')
  }
  if (remark.length > 0) {
    doubts.push('the words from "#" on are no members here, but they are to Apache. Give the remark its own line.')
  }
  return doubts
}

export function parseGroups (lines: Iterable<Line>, caseSensitive: boolean): GroupFile {
  const roles = new Map<string, Set<string>>()
  const findings = readEntries(joinContinued(lines), (line, { refuse, warn, countAsStray }) => {
    const text = trim(line.text)
    const problem = whatBreaks(text)
    if (problem !== undefined) {
      countAsStray()
      return refuse(problem)
    }

    const colon = text.indexOf(':')
    const group = trim(text.slice(0, colon))
    const members = wordsOf(text.slice(colon).replace(/^:+/, ''))
    // The words of a remark at the end of the line must not get the role.
    const remarkStart = members.findIndex(({ name, isQuoted }) => !isQuoted && name.startsWith('#'))
    const remark = remarkStart === -1 ? [] : members.splice(remarkStart)
    for (const member of members) {
      const name = lookupName(member.name, caseSensitive)
      roles.set(name, (roles.get(name) ?? new Set<string>()).add(group))
    }
    for (const doubt of doubtsAbout(group, members, remark)) warn(doubt)
  })
  return { roles, findings }
}
