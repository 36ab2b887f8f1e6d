// The patterns of `protect`: `*` is one segment, and `**` any number of them.
import { unescape } from 'node:querystring'
import { invalidOption } from '../core/errors'
import { clip } from '../core/text'
import { type Segments, segmentsOf } from './segments'

const NOT_A_PLAIN_PATH = /[?#;\\]|\/\/|\/\.\.?(\/|$)|\p{Cc}|\s$/u

/** Backtracks only to the last `**`, so for a given pattern the time is linear in the path's length. */
export function matches (pattern: Segments, path: Segments): boolean {
  let inPattern = 0
  let inPath = 0
  let lastStar = -1
  let inPathAtStar = 0
  while (inPath < path.length) {
    const wanted = pattern[inPattern]
    if (wanted === '**') {
      lastStar = inPattern++
      inPathAtStar = inPath
    } else if (wanted === path[inPath] || (wanted === '*' && path[inPath] !== '')) {
      inPattern++
      inPath++
    } else if (lastStar === -1) {
      return false
    } else {
      inPattern = lastStar + 1
      inPath = ++inPathAtStar
    }
  }
  while (pattern[inPattern] === '**') inPattern++
  return inPattern === pattern.length
}

/** Whether a pattern can match anything under a prefix. */
export function isUnder (prefix: string, pattern: Segments): boolean {
  // A parameter in the prefix stands for whatever the pattern has in its place.
  const path = segmentsOf(prefix).map((part, index) => part.startsWith(':') ? pattern[index] ?? part : part)
  return path.length === 0 || pattern.some((_, last) => matches(pattern.slice(0, last + 1), path))
}

function problemWith (pattern: string, prefix: string): string | undefined {
  if (!pattern.startsWith('/')) return 'must start with "/".'
  if (NOT_A_PLAIN_PATH.test(pattern)) {
    return 'is not a plain path. Leave out queries, dot segments, doubled slashes and stray spaces.'
  }
  const segments = pattern.slice(1).split('/')
  if (segments.some((segment) => /^:|[*{}]/.test(segment) && segment !== '*' && segment !== '**')) {
    const fix = 'Use "*" for one whole segment, and "**" for any number.'
    return `has a wildcard or a parameter that would never match. ${fix}`
  }
  if (isUnder(prefix, segments)) return undefined
  return `is outside this scope's prefix. Patterns are full paths: start it with "${prefix}".`
}

/** `path` is where the patterns stand in the options, for messages. `prefix` is the scope's. */
export function parsePatterns (patterns: readonly string[], path: string, prefix: string): Segments[] {
  return patterns.map((pattern, index) => {
    const problem = problemWith(pattern, prefix)
    if (problem !== undefined) throw invalidOption(`${path}.${index}`, `"${clip(pattern, 80)}" ${problem}`)
    return pattern.slice(1).split('/').map((segment) => unescape(segment))
  })
}
