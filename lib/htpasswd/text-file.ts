// A text file as people save it: UTF-8, Latin-1 or UTF-16, with or without a byte-order mark (BOM),
// and with any kind of line end.
import { guessEncoding } from '../core/text'

export interface Line {
  /** Without the line end. */
  text: string
  number: number
  /** Apache joins such a line to the one before it. */
  followsBackslash?: boolean
}

export interface FileLine extends Line {
  /** The text before it is decoded. */
  raw: string
  end: string
}

const LINE = /(?!$)([^\r\n]*)(\r?\n|\r|$)/g
const BEYOND_ASCII = /[\x80-\xff]/

/** UTF-16 shows in its BOM, or in the zero byte of its first character. */
function startsUtf16 (low: number | undefined, high: number | undefined): boolean {
  const isBom = low === 0xff && high === 0xfe
  return isBom || (low !== 0 && high === 0)
}

/** A copy in the other byte order. An odd byte at the end is dropped. */
function swapped (bytes: Buffer): Buffer {
  const evenLength = bytes.length - bytes.length % 2
  return Buffer.from(bytes.subarray(0, evenLength)).swap16()
}

/** Holds the text undecoded, so that a rewrite keeps the bytes of the lines that it leaves. */
export class TextFile {
  readonly #encoding: 'latin1' | 'utf16le'
  readonly #isBigEndian: boolean
  readonly #bom: string
  /** All that follows the BOM. Outside UTF-16, one character stands for one byte. */
  readonly raw: string

  constructor (bytes: Buffer) {
    this.#isBigEndian = bytes.length > 1 && startsUtf16(bytes[1], bytes[0])
    const ordered = this.#isBigEndian ? swapped(bytes) : bytes
    this.#encoding = startsUtf16(ordered[0], ordered[1]) ? 'utf16le' : 'latin1'

    const raw = ordered.toString(this.#encoding)
    const bom = this.toRaw('\ufeff')
    this.#bom = raw.startsWith(bom) ? bom : ''
    this.raw = raw.slice(this.#bom.length)
  }

  /** They come one by one, so that a reader can give up on a huge file. */
  * lines (): Generator<FileLine> {
    let number = 0
    let followsBackslash = false
    for (const [, raw = '', end = ''] of this.raw.matchAll(LINE)) {
      const text = this.#decode(raw)
      number++
      yield { text, number, followsBackslash, raw, end }
      followsBackslash = text.endsWith('\\')
    }
  }

  /** A last line that has no line end, and so may have been cut short. Empty if there is none. */
  get rawTail (): string {
    const { raw } = this
    const lastLineEnd = Math.max(raw.lastIndexOf('\n'), raw.lastIndexOf('\r'))
    return raw.slice(lastLineEnd + 1)
  }

  withoutTail (): TextFile {
    const length = this.raw.length - this.rawTail.length
    return new TextFile(this.toBytes(this.raw.slice(0, length)))
  }

  hasRawLine (wanted: string): boolean {
    for (const [, raw] of this.raw.matchAll(LINE)) {
      if (raw === wanted) return true
    }
    return false
  }

  toRaw (text: string): string {
    if (this.#encoding === 'utf16le') return text
    return Buffer.from(text).toString('latin1')
  }

  toBytes (raw: string): Buffer {
    const bytes = Buffer.from(this.#bom + raw, this.#encoding)
    return this.#isBigEndian ? bytes.swap16() : bytes
  }

  /** Each line has its own encoding, since different tools append to a file. */
  #decode (raw: string): string {
    if (this.#encoding === 'utf16le' || !BEYOND_ASCII.test(raw)) return raw
    const bytes = Buffer.from(raw, 'latin1')
    return bytes.toString(guessEncoding(bytes))
  }
}
