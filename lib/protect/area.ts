import { METHODS } from 'node:http'
import { invalidOption } from '../core/errors'
import { suggest } from '../core/suggest'
import { clip } from '../core/text'
import type { ProtectOptions } from '../options/schema'
import { matchesAny, parsePatterns } from './patterns'
import { foldSegment, type Segments } from './segments'

/** The options that say which requests are in an area. Any other option is for its guard. */
export const AREA_OPTIONS = ['paths', 'except', 'exceptMethods', 'caseSensitive']

function parseMethod (text: string, path: string): string {
  const method = text.toUpperCase()
  if (METHODS.includes(method)) return method

  const problem = `"${clip(text, 40)}" is not an HTTP method.`
  const example = suggest(method, METHODS) ?? 'GET'
  throw invalidOption(path, `${problem} Give one such as "${example}".`)
}

function parseMethods (given: readonly string[], path: string): Set<string> {
  const methods = new Set(given.map((text, index) => parseMethod(text, `${path}.${index}`)))
  // HEAD is GET without the body (RFC 9110 section 9.3.2).
  if (methods.has('GET')) methods.add('HEAD')
  return methods
}

/** The text that every path starts with, if it matches the pattern. */
function startOf (pattern: Segments): string {
  const path = `/${pattern.join('/')}`
  return path.replace(/\/\*.*/, '')
}

function encode (pattern: Segments): Segments {
  return pattern.map((segment) => encodeURI(segment))
}

/** The requests that `protect`, or one entry of its list, is about. */
export class Area {
  /** Undefined where the area is the whole scope. */
  readonly paths: readonly Segments[] | undefined
  readonly except: readonly Segments[]
  readonly exceptMethods: ReadonlySet<string>

  /** `paths` after `foldSegment`. Undefined also with `caseSensitive`. */
  readonly #foldedPaths: readonly Segments[] | undefined
  /** `except` as a client sends it. */
  readonly #encodedExcept: readonly Segments[]
  // These rule most requests out by their first characters, with no URL taken apart.
  readonly #pathStarts: readonly string[]
  readonly #exceptStarts: readonly string[]

  /** `path` is where the options stand, for messages. `prefix` is the scope's. */
  constructor (readonly options: ProtectOptions, readonly path: string, prefix: string) {
    const { paths, except = [], exceptMethods = [], caseSensitive = false } = options

    // Unlike `except`, `paths` take no notice of a trailing slash.
    const patterns = paths && parsePatterns(paths, `${path}.paths`, prefix)
    this.paths = patterns?.map((pattern) => pattern.filter(Boolean))
    const folded = this.paths?.map((pattern) => pattern.map(foldSegment))
    this.#foldedPaths = caseSensitive ? undefined : folded
    this.#pathStarts = folded?.map(startOf) ?? ['']

    this.except = parsePatterns(except, `${path}.except`, prefix)
    this.#encodedExcept = this.except.map(encode)
    this.#exceptStarts = this.#encodedExcept.map(startOf)
    this.exceptMethods = parseMethods(exceptMethods, `${path}.exceptMethods`)
  }

  get hasExceptions (): boolean {
    return this.except.length > 0 || this.exceptMethods.size > 0
  }

  includesAsSpelt (path: Segments): boolean {
    return this.paths === undefined || matchesAny(this.paths, path)
  }

  /** The same in any letter case, unless the area has `caseSensitive`. */
  includes (path: Segments): boolean {
    if (this.#foldedPaths === undefined) return this.includesAsSpelt(path)
    return matchesAny(this.#foldedPaths, path.map(foldSegment))
  }

  /** False if the URL is surely outside. It must be in lower case, and pass `isTidy`. */
  mayInclude (url: string): boolean {
    return this.#pathStarts.some((start) => url.startsWith(start))
  }

  /** False if the request is surely no exception. */
  mayExcept (method: string, url: string): boolean {
    if (this.exceptMethods.has(method)) return true
    return this.#exceptStarts.some((start) => url.startsWith(start))
  }

  /** `spellings` are those of one URL. An ambiguous URL has none, and no `except` opens it. */
  excepts (method: string, spellings: readonly Segments[]): boolean {
    if (this.exceptMethods.has(method)) return true
    if (spellings.length === 0) return false
    return spellings.every((path) => matchesAny(this.#encodedExcept, path))
  }
}
