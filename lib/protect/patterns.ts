// The patterns of `protect`: `*` is one segment, and `**` any number of them.
import { unescape } from 'node:querystring'
import { invalidOption } from '../core/errors'
import { clip } from '../core/text'
import { type Segments, segmentsOf } from './segments'

const NOT_A_PLAIN_PATH = /[?#;\\]|\/\/|\/\.\.?(\/|$)|\p{Cc}|\s$/u

/** A parameter, or a wildcard inside a segment, as routes and globs have them. */
const OTHER_SYNTAX = /^:|[*{}]/

export function isWildcard (segment: string): boolean {
  return segment === '*' || segment === '**'
}

/** It backtracks only to the last `**`, so its time is linear in the length of the path. */
export function matches (pattern: Segments, path: Segments): boolean {
  let inPattern = 0
  let inPath = 0
  // Where the last `**` stands in the pattern, and where in the path its match ends so far.
  let lastStar = -1
  let endOfStar = 0

  while (inPath < path.length) {
    const wanted = pattern[inPattern]
    const segment = path[inPath]
    if (wanted === '**') {
      lastStar = inPattern
      endOfStar = inPath
      inPattern++
    } else if (wanted === segment || (wanted === '*' && segment !== '')) {
      inPattern++
      inPath++
    } else if (lastStar === -1) {
      return false
    } else {
      // Let the `**` take one more segment, and try the rest again.
      endOfStar++
      inPath = endOfStar
      inPattern = lastStar + 1
    }
  }

  while (pattern[inPattern] === '**') inPattern++
  return inPattern === pattern.length
}

export function matchesAny (patterns: readonly Segments[], path: Segments): boolean {
  return patterns.some((pattern) => matches(pattern, path))
}

/** Whether a pattern can match anything under a prefix. */
export function isUnder (prefix: string, pattern: Segments): boolean {
  // A parameter in the prefix stands for whatever the pattern has in its place.
  const path = segmentsOf(prefix).map((segment, index) => {
    return segment.startsWith(':') ? pattern[index] ?? segment : segment
  })
  if (path.length === 0) return true

  const beginnings = pattern.map((_, last) => pattern.slice(0, last + 1))
  return matchesAny(beginnings, path)
}

/** Keeps a trailing slash, as an empty segment. */
function split (pattern: string): Segments {
  return pattern.slice(1).split('/')
}

function problemWith (pattern: string, prefix: string): string | undefined {
  if (!pattern.startsWith('/')) return 'must start with "/".'
  if (NOT_A_PLAIN_PATH.test(pattern)) {
    return 'is not a plain path. Leave out queries, dot segments, doubled slashes and stray spaces.'
  }

  const segments = split(pattern)
  if (segments.some((segment) => OTHER_SYNTAX.test(segment) && !isWildcard(segment))) {
    return 'has a wildcard or a parameter that would never match. ' +
      'Use "*" for one whole segment, and "**" for any number.'
  }
  if (!isUnder(prefix, segments)) {
    return `is outside this scope's prefix. Patterns are full paths: start it with "${prefix}".`
  }
  return undefined
}

/** `path` is where the patterns stand in the options, for messages. `prefix` is the scope's. */
export function parsePatterns (given: readonly string[], path: string, prefix: string): Segments[] {
  return given.map((pattern, index) => {
    const problem = problemWith(pattern, prefix)
    if (problem !== undefined) {
      throw invalidOption(`${path}.${index}`, `"${clip(pattern, 80)}" ${problem}`)
    }
    return split(pattern).map((segment) => unescape(segment))
  })
}
