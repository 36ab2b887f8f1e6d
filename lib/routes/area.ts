import { METHODS } from 'node:http'
import { invalidOption } from '../core/errors'
import { suggest } from '../core/suggest'
import { clip } from '../core/text'
import type { Guard } from '../guard/guard'
import type { ProtectOptions } from '../options/schema'
import { matches, parsePatterns } from './patterns'
import { foldSegment, type Segments } from './segments'

function parseMethods (given: readonly string[], path: string): Set<string> {
  const methods = new Set(given.map((text, index) => {
    const method = text.toUpperCase()
    if (METHODS.includes(method)) return method
    const example = suggest(method, METHODS) ?? 'GET'
    throw invalidOption(`${path}.${index}`, `"${clip(text, 40)}" is not an HTTP method. Give one such as "${example}".`)
  }))
  // HEAD is GET without the body (RFC 9110 section 9.3.2).
  return methods.has('GET') ? methods.add('HEAD') : methods
}

const upToWildcard = (pattern: Segments): string => `/${pattern.join('/')}`.replace(/\/\*.*/, '')

/** The requests that `protect`, or one entry of its list, gives to one guard. */
export class Area {
  /** Undefined where the area is the whole scope. */
  readonly paths: readonly Segments[] | undefined
  /** `paths` after `foldSegment`. Undefined too where they are to mind letter case. */
  readonly #foldedPaths: readonly Segments[] | undefined
  readonly except: readonly Segments[]
  readonly exceptMethods: ReadonlySet<string>
  /** `except` as a client sends it. */
  readonly #encodedExcept: readonly Segments[]
  /** How each of those starts, and each of `paths` in lower case. */
  readonly #exceptStarts: readonly string[]
  readonly #pathStarts: readonly string[]

  /** `path` is where the options stand, for messages. `prefix` is the scope's. */
  constructor (readonly options: ProtectOptions, readonly guard: Guard, readonly path: string, prefix: string) {
    const { paths, except = [], exceptMethods = [], caseSensitive = false } = options
    this.paths = paths && parsePatterns(paths, `${path}.paths`, prefix).map((pattern) => pattern.filter(Boolean))
    this.#foldedPaths = caseSensitive ? undefined : this.paths?.map((pattern) => pattern.map(foldSegment))
    this.except = parsePatterns(except, `${path}.except`, prefix)
    this.#encodedExcept = this.except.map((pattern) => pattern.map((segment) => encodeURI(segment)))
    this.#exceptStarts = this.#encodedExcept.map(upToWildcard)
    this.#pathStarts = this.paths?.map((pattern) => upToWildcard(pattern.map(foldSegment))) ?? ['']
    this.exceptMethods = parseMethods(exceptMethods, `${path}.exceptMethods`)
  }

  includes (segments: Segments): boolean {
    return this.paths?.some((pattern) => matches(pattern, segments)) ?? true
  }

  includesInAnyCase (segments: Segments): boolean {
    const folded = segments.map(foldSegment)
    return this.#foldedPaths?.some((pattern) => matches(pattern, folded)) ?? this.includes(segments)
  }

  /** This and `mayExcept` rule most requests out, with no URL taken apart. It takes a tidy URL in lower case. */
  mayInclude (url: string): boolean {
    return this.#pathStarts.some((start) => url.startsWith(start))
  }

  mayExcept (method: string, url: string): boolean {
    return this.exceptMethods.has(method) || this.#exceptStarts.some((start) => url.startsWith(start))
  }

  /** `spellings` are those of one URL. An ambiguous URL has none, and no `except` opens it. */
  excepts (method: string, spellings: readonly Segments[]): boolean {
    if (this.exceptMethods.has(method)) return true
    return spellings.length > 0 && spellings.every((path) => this.#encodedExcept.some((it) => matches(it, path)))
  }
}
