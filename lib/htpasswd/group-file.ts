// Apache's group file, `group: name name "name with spaces"`, read as mod_authz_groupfile reads it.
import { lookupName } from '../core/user'
import { looksLikeHash } from '../passwords/recognize'
import { type Findings, MIXED_ENCODINGS, readEntries, type Report } from './entries'
import { NameIndex, NumberList, TextList } from './packed'
import { slipInLine, slipInName } from './slips'
import type { Line } from './text-file'

export interface GroupFile extends Findings {
  roles: RoleTable
}

interface Word {
  name: string
  quoting: 'none' | 'closed' | 'unclosed'
}

// eslint-disable-next-line no-control-regex
const CONTROL_BUT_TAB = /[\x00-\x08\x0a-\x1f\x7f-\x9f]/

// A quoted word ends at its first quote that no backslash escapes, or else with the line.
const WORD = /(["'])((?:[^\\"']+|\\[\\"']|(?!\1).)*)(\1?)|[^ \t]+/gs

const NOT_A_GROUP =
  'the line is not in the form "group: name name". Correct it, or put "#" before it.'
const HOLDS_HASH =
  'the line holds a hash, so this may be the password file. Give a group file as "groups".'
const UNCLOSED_QUOTE =
  'a quote is not closed, so the rest of the line is read as one name. Close it.'
const HAS_REMARK =
  'the words from "#" on are no members here, but they are to Apache. Give the remark its own line.'

const OTHER_SPACE = {
  sign: /[^\S \t]/,
  problem:
    'a no-break space, or another that is not ASCII, is read as part of a name. Type a plain space.'
}

/** Signs that a word with no straight quotes around it was not meant as one name. */
const SLIPS_IN_BARE_WORD = [
  {
    sign: /[,，、]/,
    problem: 'a comma is read as part of a name. Separate the names with spaces.'
  },
  {
    sign: /[;；|]|^[/&+]$/,
    problem: 'a ";" or another separator is read as part of a name. Separate the names with spaces.'
  },
  OTHER_SPACE,
  {
    sign: /[\p{Pi}\p{Pf}„‚]/u,
    problem: 'a curly quote is read as part of a name. Put straight quotes (") around the name.'
  },
  {
    sign: /^[[({]|[\])}]$/,
    problem: 'a bracket is read as part of a name. List the names with only spaces between them.'
  },
  {
    sign: /:/,
    problem: 'a second ":" is read as part of a name. Give each group a line of its own.'
  },
  {
    sign: /#$/,
    problem: 'a "#" at the end of a name starts no comment. Give the remark its own line.'
  }
]

/** Most words are like this, and need no closer look. */
const PLAIN_WORD = /^[\w.@-]+$/

/** The roles of each member, by `lookupName`. */
class RoleTable {
  readonly #groups = new TextList()
  /** One row for each name in each group. */
  readonly #members = new NameIndex()
  readonly #groupOfRow = new NumberList()

  startGroup (group: string): void {
    this.#groups.push(group)
  }

  /** Adds a name to the group that was started last. */
  addMember (name: string): void {
    this.#members.add(name)
    this.#groupOfRow.push(this.#groups.length - 1)
  }

  get (name: string): Set<string> {
    const roles = new Set<string>()
    for (const row of this.#members.rowsOf(name)) {
      roles.add(this.#groups.at(this.#groupOfRow.at(row)))
    }
    return roles
  }
}

/**
 * Apache takes only ASCII for white space. A byte-order mark is what joining two files leaves at
 * the start of a line.
 */
function trim (text: string): string {
  // The lookbehind keeps a long run of spaces inside the text from taking quadratic time.
  return text.replace(/^[ \t\ufeff]+/, '').replace(/(?<![ \t])[ \t]+$/, '')
}

/** A backslash at the very end of a line joins the next one to it, in a comment too. */
function * joinContinued (lines: Iterable<Line>): Generator<Line> {
  let continued: { number: number, parts: TextList } | undefined
  for (const line of lines) {
    const { text, number } = line
    if (text.endsWith('\\')) {
      continued ??= { number, parts: new TextList() }
      continued.parts.push(text.slice(0, -1))
    } else if (continued === undefined) {
      yield line
    } else {
      yield { number: continued.number, text: continued.parts.join() + text }
      continued = undefined
    }
  }
  if (continued !== undefined) yield { number: continued.number, text: continued.parts.join() }
}

/** A backslash escapes only itself and the word's own quote. */
function unescape (text: string, quote?: string): string {
  if (!text.includes('\\')) return text
  return text.replace(/\\(.)/gs, (escape, character: string) => {
    return character === '\\' || character === quote ? character : escape
  })
}

/** They come one by one, since a line may have millions. */
function * wordsOf (members: string): Generator<Word> {
  for (const [word, quote, inside = '', closingQuote] of members.matchAll(WORD)) {
    if (quote === undefined) {
      yield { name: unescape(word), quoting: 'none' }
    } else {
      yield { name: unescape(inside, quote), quoting: closingQuote === '' ? 'unclosed' : 'closed' }
    }
  }
}

function problemWithForm (text: string): string | undefined {
  if (CONTROL_BUT_TAB.test(text)) return MIXED_ENCODINGS
  if (text.indexOf(':') < 1) return slipInLine(text) ?? NOT_A_GROUP
  return looksLikeHash(text) ? HOLDS_HASH : undefined
}

function slipInGroup (group: string): string | undefined {
  return OTHER_SPACE.sign.test(group) ? OTHER_SPACE.problem : slipInName(group)
}

function slipInMember ({ name, quoting }: Word): string | undefined {
  if (quoting === 'unclosed') return UNCLOSED_QUOTE
  if (PLAIN_WORD.test(name)) return undefined
  if (quoting === 'closed') return slipInName(name)

  const slip = SLIPS_IN_BARE_WORD.find(({ sign }) => sign.test(name))
  return slip?.problem ?? slipInName(name)
}

export function parseGroups (lines: Iterable<Line>, caseSensitive: boolean): GroupFile {
  const roles = new RoleTable()

  function readGroup (line: Line, report: Report): void {
    const text = trim(line.text)
    const problem = problemWithForm(text)
    if (problem !== undefined) {
      report.countAsStray()
      return report.add('broken', problem)
    }

    const colon = text.indexOf(':')
    const group = trim(text.slice(0, colon))
    const members = text.slice(colon).replace(/^:+/, '')
    const slips = new Set([slipInGroup(group)])

    roles.startGroup(group)
    for (const word of wordsOf(members)) {
      // The words of a remark at the end of the line must not get the role.
      if (word.quoting === 'none' && word.name.startsWith('#')) {
        slips.add(HAS_REMARK)
        break
      }
      roles.addMember(lookupName(word.name, caseSensitive))
      slips.add(slipInMember(word))
    }

    for (const slip of slips) {
      if (slip !== undefined) report.add('doubtful', slip)
    }
  }

  const findings = readEntries(joinContinued(lines), readGroup)
  return { roles, ...findings }
}
