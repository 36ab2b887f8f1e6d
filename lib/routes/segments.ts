// Routers, file servers and upstream servers each read an odd URL in their own way. This lists all of those ways.
import { unescape } from 'node:querystring'
import { pathOf } from '../http/url'

/** A path, split at its slashes. */
export type Segments = readonly string[]

/** A separator that some server might act on, an escape that may hide one, a doubled slash, or a dot segment. */
const AMBIGUOUS = /[;#\\]|\/\/|%(5c|25|2e|[01].)|\/\.(\.|%20)*(\/|$|%(3b|3f|23))/i

export const segmentsOf = (path: string): Segments => path.split('/').filter(Boolean)
const withoutEmpty = (parts: Segments): Segments => parts.filter((part) => part !== '' && part !== '.')

function waysToReadOdd (path: string): Segments[] {
  const beforeHash = path.replace(/#.*/s, '')
  // Some servers end the path at a ";", and some end only the segment there.
  const cuts = new Set([path, beforeHash, beforeHash.replace(/;.*/s, ''), beforeHash.replace(/;[^/]*/g, '')])
  return [...cuts].flatMap((cut) => [
    cut.split('/').map((part) => unescape(part)),
    unescape(cut).split(/[/\\]/),
    unescape(unescape(cut)).split(/[/\\]/)
  ]).map(withoutEmpty)
}

/** Whether a URL's path has nothing odd in it, as nearly all do. There is then only one way to read it. */
export const isTidy = (url: string): boolean => /^(?:\/[\w~-][\w.~-]*(?<!\.))+(?:\?|$)/.test(url)

const leadsUp = (segment: string): boolean => /^\.\.[. ]*$/.test(segment)

/** Every way to read a URL's path. Undefined where it could lead anywhere: it has a `..`, or no path at all. */
export function waysToRead (url: string): Segments[] | undefined {
  const path = pathOf(url)
  if (path === undefined) return undefined
  const ways = /[%;#\\]/.test(path) ? waysToReadOdd(path) : [withoutEmpty(path.split('/'))]
  return ways.some((segments) => segments.some(leadsUp)) ? undefined : ways
}

/** A segment as the most lenient file systems compare it: any case, any accent form, trailing dots and spaces cut. */
export function foldSegment (segment: string): string {
  if (/^[a-z0-9_-]*$/.test(segment)) return segment
  return segment.replace(/(?<=^.|[^. ])[. ]+$/s, '').normalize('NFC').toUpperCase().toLowerCase() // In linear time.
}

/**
 * The segments as they were sent, with a trailing slash as an empty one, and as a server reads them that decodes "/",
 * ";", "?" or "#" first. An `except` must match them all. There are none for an ambiguous URL.
 */
export function spellingsOf (url: string): Segments[] {
  const path = url.startsWith('/') ? pathOf(url) : undefined
  const decoded = path?.replace(/%2f/gi, '/')
  if (path === undefined || decoded === undefined || AMBIGUOUS.test(decoded)) return []
  const cuts = [decoded.replace(/%(3b|3f|23).*/i, ''), decoded.replace(/%3b[^/]*/gi, '')]
  return [...new Set([path, decoded, ...cuts])].map((spelling) => spelling.slice(1).split('/'))
}
