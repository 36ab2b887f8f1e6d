// A text file as people save it: UTF-8, Latin-1 or UTF-16, with or without a BOM, and any kind of line end.
import { guessEncoding } from '../core/text'

type Width = 'narrow' | 'utf16le' | 'utf16be'

const BOM = { narrow: '\xef\xbb\xbf', utf16le: '\ufeff', utf16be: '\ufeff' }
const RAW_LINE = /[^\r\n]+(?:\r?\n|\r)?|\r?\n|\r/g

function widthOf (bytes: Buffer): Width {
  const [first, second] = bytes
  if (second === undefined) return 'narrow'
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf16le'
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? 'utf16be' : 'narrow'
}

/** The lines of a file. They stay raw, so that a rewrite keeps the bytes of those that it does not touch. */
export class TextFile {
  readonly #width: Width
  readonly #bom: string
  /** All that follows the BOM. In a narrow file, one character stands for one byte. */
  readonly raw: string

  constructor (bytes: Buffer) {
    this.#width = widthOf(bytes)
    const wholePairs = bytes.subarray(0, bytes.length & ~1)
    const ordered = this.#width === 'utf16be' ? Buffer.from(wholePairs).swap16() : bytes
    const raw = ordered.toString(this.#width === 'narrow' ? 'latin1' : 'utf16le')
    this.#bom = raw.startsWith(BOM[this.#width]) ? BOM[this.#width] : ''
    this.raw = raw.slice(this.#bom.length)
  }

  /** Each with its line end. */
  get rawLines (): string[] {
    return this.raw.match(RAW_LINE) ?? []
  }

  /** The text of each line, without its line end. They come one by one, so that a reader can give up on a huge file. */
  * lines (): Generator<string> {
    for (const [raw] of this.raw.matchAll(RAW_LINE)) yield this.#decode(withoutLineEnd(raw))
  }

  /** A last line that has no line end, and so may have been cut short. Empty if there is none. */
  get rawTail (): string {
    return this.raw.slice(Math.max(this.raw.lastIndexOf('\n'), this.raw.lastIndexOf('\r')) + 1)
  }

  hasRawLine (text: string): boolean {
    for (const [raw] of this.raw.matchAll(RAW_LINE)) if (withoutLineEnd(raw) === text) return true
    return false
  }

  /** Each line has its own encoding, since different tools append to a file. */
  #decode (line: string): string {
    if (this.#width !== 'narrow' || !/[\x80-\xff]/.test(line)) return line
    const bytes = Buffer.from(line, 'latin1')
    return bytes.toString(guessEncoding(bytes))
  }

  toRaw (text: string): string {
    return this.#width === 'narrow' ? Buffer.from(text).toString('latin1') : text
  }

  toBytes (rawLines: readonly string[]): Buffer {
    const bytes = Buffer.from(this.#bom + rawLines.join(''), this.#width === 'narrow' ? 'latin1' : 'utf16le')
    return this.#width === 'utf16be' ? bytes.swap16() : bytes
  }
}

export function withoutLineEnd (raw: string): string {
  const end = raw.search(/[\r\n]/)
  return end === -1 ? raw : raw.slice(0, end)
}

/** Something wrong with one line. It never quotes a secret. */
export interface Finding {
  line: number
  problem: string
  /** A broken line stops the start. Anything else is a warning. */
  broken: boolean
}

const MAX_STRAY_LINES = 100

/** Tells a file of another kind, such as a log, from one with some broken lines, before it fills the memory. */
export function isOtherKindOfFile (strayLines: number, entries: number): boolean {
  return strayLines >= MAX_STRAY_LINES && strayLines > entries / 2
}

export const OTHER_KIND_OF_FILE = 'most lines so far are broken, so the rest of the file is not read. Check its path.'

export const MIXED_ENCODINGS = 'the line has a control character. ' +
  'The file may be binary, or mix encodings, as after PowerShell\'s ">>". Save it as UTF-8.'
