// Messages with placeholders, such as "Log in to {realm}".
import { invalidOption } from '../core/errors'
import { suggest } from '../core/suggest'

const PLACEHOLDERS = ['username', 'ip', 'userAgent', 'path', 'realm', 'reason'] as const

type Placeholder = typeof PLACEHOLDERS[number]

export type Values = Partial<Record<Placeholder, string | undefined>>

export type Template = (values: Values) => string

/** A word in braces that is no placeholder stays text, unless it looks like a typo for one. */
function compileBraces (word: string, path: string): Template {
  const name = PLACEHOLDERS.find((placeholder) => placeholder === word)
  if (name !== undefined) return (values) => values[name] ?? '-'

  const meant = suggest(word, PLACEHOLDERS)
  if (meant !== undefined) {
    throw invalidOption(path, `{${word}} is not a placeholder. Did you mean {${meant}}?`)
  }
  return () => `{${word}}`
}

/** Splits the text once, at the start, so that a client's text is never read as a placeholder. */
export function compileTemplate (text: string, path: string): Template {
  const pieces = text.split(/\{(\w+)\}/)
  if (pieces.length === 1) return () => text

  const parts = pieces.map((piece, index) => {
    const wasInBraces = index % 2 === 1
    return wasInBraces ? compileBraces(piece, path) : () => piece
  })
  return (values) => parts.map((part) => part(values)).join('')
}
