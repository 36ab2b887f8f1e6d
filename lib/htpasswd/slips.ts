// What editors, chat programs and the habits of other formats leave in a name, a password or a
// hash. Such text is explained and never repaired. Apache does not repair it either, and a line
// that has long been dead must not come to life with an old password or role.
import { hasControl } from '../core/text'
import { plain } from '../passwords/formats/plain'
import { isLockedHash, parseHash } from '../passwords/secret'

/** Characters with no shape, such as a zero-width space or a mark of writing direction. */
const INVISIBLE = /\p{Default_Ignorable_Code_Point}/u

const NO_BREAK_SPACE = /[\u00a0\u2007\u202f]/

/** Persian, the scripts of India and emoji are spelled with joiners and variation selectors. */
const SPELLED_WITH_JOINERS = /(?<=[^ -~])(?:\p{Join_Control}|\p{Variation_Selector})/gu

const IN_QUOTES = /^["'`\p{Pi}\p{Pf}„‚](.*)["'`\p{Pi}\p{Pf}]$/su
const STARTS_WITH_QUOTE = /^["'`\p{Pi}\p{Pf}„‚]/u

/** What starts a comment in INI files and in code. */
const OTHER_COMMENT_MARK = /^(?:;|\/\/)/

/** Where a comment or a next column may start. A hash has commas only before parameters. */
const AFTER_HASH = /[\s#;]|,(?![a-z]+=)/

const UNSEEN = 'has an invisible character, such as a zero-width space.'

/** The first invisible character, as "U+200B". */
export function invisibleCharacterIn (text: string): string | undefined {
  if (!INVISIBLE.test(text)) return undefined
  const [found] = INVISIBLE.exec(text.replace(SPELLED_WITH_JOINERS, '')) ?? []
  const hex = found?.codePointAt(0)?.toString(16).toUpperCase()
  return hex === undefined ? undefined : `U+${hex.padStart(4, '0')}`
}

/** Why a line that cannot be read may look right to its writer. */
export function slipInLine (text: string): string | undefined {
  if (invisibleCharacterIn(text) === undefined) return undefined
  return `the line ${UNSEEN} Delete the line, and type it again.`
}

/** Why the name of a user or a group is probably not the one that its writer sees. */
export function slipInName (name: string): string | undefined {
  const invisible = invisibleCharacterIn(name)
  if (invisible !== undefined) {
    return `the invisible character ${invisible} is read as part of a name. Type the name again.`
  }
  if (STARTS_WITH_QUOTE.test(name)) return 'a quote is read as part of a name. Remove it.'
  if (OTHER_COMMENT_MARK.test(name)) {
    return '";" and "//" start no comment, and are read as part of a name. Use "#".'
  }
  return undefined
}

/** The same for a plain password. It gives away none of its characters. */
export function slipInPassword (password: string): string | undefined {
  if (invisibleCharacterIn(password) !== undefined) return `the password ${UNSEEN}`
  if (NO_BREAK_SPACE.test(password)) return 'the password has a no-break space.'
  if (IN_QUOTES.test(password)) return 'quotes around a password are read as part of it.'
  if (/\s#/.test(password)) return 'a comment after a password is read as part of it.'
  return undefined
}

function isHash (text: string): boolean {
  const secret = parseHash(text)
  return typeof secret !== 'string' && secret.format !== plain
}

/** Why a hash cannot be read, if the fault is around it and not in it. */
export function slipAroundHash (text: string): string | undefined {
  if (invisibleCharacterIn(text) !== undefined) return `this ${UNSEEN} Remove it.`
  // `parseHash` has its own words for these.
  if (text !== text.trim() || hasControl(text.replaceAll('\t', ' '))) return undefined

  const unquoted = IN_QUOTES.exec(text)?.[1]
  if (unquoted !== undefined && isHash(unquoted)) {
    return 'this hash has quotes around it. Remove them.'
  }

  const end = text.search(AFTER_HASH)
  if (end === -1) return undefined
  const before = text.slice(0, end)
  const isComplete = isHash(before) || isLockedHash(before) || /^#\s/.test(text)
  if (!isComplete) return undefined
  return 'a comment or other text follows the hash. Remove it, or give it a "#" line of its own.'
}
