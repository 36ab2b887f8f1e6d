// Routers, file servers and upstream servers each read an odd URL in their own way.
// This file lists all of those ways.
import { unescape } from 'node:querystring'
import { pathOf } from '../http/url'

/** A path, split at its slashes. */
export type Segments = readonly string[]

/** Letters, digits and `_~-.` only, and no segment starts or ends with a dot. */
const TIDY = /^(?:\/[\w~-][\w.~-]*(?<!\.))+(?:\?|$)/

/**
 * A separator that some server might act on, a doubled slash, an escape that may hide a separator
 * or a control character, or a dot segment.
 */
const AMBIGUOUS = /[;#\\]|\/\/|%(5c|25|2e|[01].)|\/\.(\.|%20)*(\/|$|%(3b|3f|23))/i

/** `..`, also with the further dots and spaces that Windows ignores. */
const LEADS_UP = /^\.\.[. ]*$/

/** The look-behind lets a match start only once in each run, which keeps the time linear. */
const TRAILING_DOTS_AND_SPACES = /(?<=^.|[^. ])[. ]+$/s

export function segmentsOf (path: string): Segments {
  return path.split('/').filter(Boolean)
}

/** Whether a URL's path has nothing odd in it. There is then only one way to read it. */
export function isTidy (url: string): boolean {
  return TIDY.test(url)
}

function withoutEmpty (parts: Segments): Segments {
  return parts.filter((part) => part !== '' && part !== '.')
}

function readingsOfOdd (path: string): Segments[] {
  const beforeHash = path.replace(/#.*/s, '')
  // Some servers end the path at a ";", and some end only the segment there.
  const beforeSemicolon = beforeHash.replace(/;.*/s, '')
  const withoutParameters = beforeHash.replace(/;[^/]*/g, '')
  const cuts = new Set([path, beforeHash, beforeSemicolon, withoutParameters])

  return [...cuts].flatMap((cut) => {
    const splitFirst = cut.split('/').map((part) => unescape(part))
    const decodedFirst = unescape(cut).split(/[/\\]/)
    const decodedTwice = unescape(unescape(cut)).split(/[/\\]/)
    return [splitFirst, decodedFirst, decodedTwice].map(withoutEmpty)
  })
}

/** Every way to read a URL's path, for `paths`. With a `..` or no path, it could lead anywhere. */
export function readingsOf (url: string): Segments[] | 'anywhere' {
  const path = pathOf(url)
  if (path === undefined) return 'anywhere'

  const isOdd = /[%;#\\]/.test(path)
  const readings = isOdd ? readingsOfOdd(path) : [withoutEmpty(path.split('/'))]
  const leadsUp = readings.some((reading) => reading.some((segment) => LEADS_UP.test(segment)))
  return leadsUp ? 'anywhere' : readings
}

/**
 * The spellings of a URL, which `except` must all match: as it was sent, and as a server reads it
 * that decodes "/", ";", "?" or "#" first. A trailing slash is an empty segment.
 * An ambiguous URL has no spellings.
 */
export function spellingsOf (url: string): Segments[] {
  const path = url.startsWith('/') ? pathOf(url) : undefined
  if (path === undefined) return []

  const decoded = path.replace(/%2f/gi, '/')
  if (AMBIGUOUS.test(decoded)) return []

  const beforeSeparator = decoded.replace(/%(3b|3f|23).*/i, '')
  const withoutParameters = decoded.replace(/%3b[^/]*/gi, '')
  const spellings = new Set([path, decoded, beforeSeparator, withoutParameters])
  return [...spellings].map((spelling) => spelling.slice(1).split('/'))
}

/**
 * A segment as the most lenient file systems compare it: in any letter case, with accents in
 * either form, and without trailing dots and spaces.
 */
export function foldSegment (segment: string): string {
  if (/^[a-z0-9_-]*$/.test(segment)) return segment
  const trimmed = segment.replace(TRAILING_DOTS_AND_SPACES, '')
  return trimmed.normalize('NFC').toUpperCase().toLowerCase()
}
