// A text file as people save it: UTF-8, Latin-1 or UTF-16, with or without a BOM, and any kind of line end.
import { closeSync, constants, fstatSync, openSync, readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { invalidFile } from '../core/errors'
import { clip, guessEncoding } from '../core/text'
import { looksLikeHash } from '../passwords/recognize'

export const MAX_FILE_MIB = 32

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

/** UTF-16 shows in its BOM, or in the zero byte of its first character. */
function startsUtf16 (low: number | undefined, high: number | undefined): boolean {
  return (low === 0xff && high === 0xfe) || (low !== 0 && high === 0)
}

/** The lines of a file. They stay raw, so that a rewrite keeps the bytes of those that it does not touch. */
export class TextFile {
  readonly #encoding: 'latin1' | 'utf16le'
  readonly #isBigEndian: boolean
  readonly #bom: string
  /** All that follows the BOM. Outside UTF-16, one character stands for one byte. */
  readonly raw: string

  constructor (bytes: Buffer) {
    this.#isBigEndian = bytes.length > 1 && startsUtf16(bytes[1], bytes[0])
    const ordered = this.#isBigEndian ? Buffer.from(bytes.subarray(0, bytes.length & ~1)).swap16() : bytes
    this.#encoding = startsUtf16(ordered[0], ordered[1]) ? 'utf16le' : 'latin1'
    const raw = ordered.toString(this.#encoding)
    const bom = this.toRaw('\ufeff')
    this.#bom = raw.startsWith(bom) ? bom : ''
    this.raw = raw.slice(this.#bom.length)
  }

  /** They come one by one, so that a reader can give up on a huge file. */
  * lines (): Generator<FileLine> {
    let line: FileLine | undefined
    let number = 0
    for (const [, raw = '', end = ''] of this.raw.matchAll(LINE)) {
      line = { text: this.#decode(raw), number: ++number, followsBackslash: line?.text.endsWith('\\'), raw, end }
      yield line
    }
  }

  /** A last line that has no line end, and so may have been cut short. Empty if there is none. */
  get rawTail (): string {
    return this.raw.slice(Math.max(this.raw.lastIndexOf('\n'), this.raw.lastIndexOf('\r')) + 1)
  }

  /** Each line has its own encoding, since different tools append to a file. */
  #decode (line: string): string {
    if (this.#encoding === 'utf16le' || !/[\x80-\xff]/.test(line)) return line
    const bytes = Buffer.from(line, 'latin1')
    return bytes.toString(guessEncoding(bytes))
  }

  toRaw (text: string): string {
    return this.#encoding === 'utf16le' ? text : Buffer.from(text).toString('latin1')
  }

  toBytes (raw: string): Buffer {
    const bytes = Buffer.from(this.#bom + raw, this.#encoding)
    return this.#isBigEndian ? bytes.swap16() : bytes
  }
}

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file. Check the path: a relative one starts at the working directory.',
  EACCES: 'this process may not read the file. Change its mode or its owner.'
}

/** A path as a message may show it. People give a file's content where its path belongs. */
export function placeOf (path: string): string {
  return looksLikeHash(path) || path.includes('\n') ? '(a hash in place of a path)' : clip(resolve(path), 400)
}

export const codeOf = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? 'unknown'

export function withOpen<T> (path: string, flags: string | number, use: (descriptor: number) => T): T {
  const descriptor = openSync(path, flags)
  try {
    return use(descriptor)
  } finally {
    closeSync(descriptor)
  }
}

function readRegular (descriptor: number): Buffer | string {
  const stats = fstatSync(descriptor)
  if (stats.isDirectory()) {
    return 'this is a directory. Give the path of a file. Docker makes a directory where a mounted file is missing.'
  }
  if (!stats.isFile()) return 'this is not a regular file. Give the path of one.'
  if (stats.size > MAX_FILE_MIB * 2 ** 20) {
    return `the file is larger than ${MAX_FILE_MIB} MiB. Keep this many users in a database, with findUser.`
  }
  return readFileSync(descriptor)
}

/** Reads a regular file of a bounded size, or throws `INVALID_FILE`. */
export function readTextFile (path: string, place = placeOf(path)): TextFile {
  let result
  try {
    // Opening a named pipe would otherwise wait for a writer.
    result = withOpen(path, constants.O_RDONLY | constants.O_NONBLOCK, readRegular)
  } catch (error) {
    result = CAUSES[codeOf(error)] ?? `the file cannot be read (${codeOf(error)}). Check the path.`
  }
  if (typeof result === 'string') throw invalidFile(place, result)
  return new TextFile(result)
}

/** Something wrong with one line. It never quotes a secret. */
export interface Finding {
  line: number
  problem: string
  /** A broken line stops the start. Anything else is a warning. */
  broken: boolean
}

interface Report {
  refuse: (problem: string) => void
  warn: (problem: string, line?: number) => void
  /** Says that the line is more likely from a file of another kind than a slip. */
  countAsStray: () => void
}

const MAX_STRAY_LINES = 100

export const OTHER_KIND_OF_FILE = 'most lines so far are broken, so the rest of the file is not read. Check its path.'

export const MIXED_ENCODINGS = 'the line has a control character. ' +
  'The file may be binary, or mix encodings, as after PowerShell\'s ">>". Save it as UTF-8.'

export const isEntry = (text: string): boolean => /^\s*[^\s#]/.test(text)

/** Reads each line but blank ones and comments. Gives up on a file of another kind before it fills the memory. */
export function readEntries (lines: Iterable<Line>, read: (line: Line, report: Report) => void): Finding[] {
  const findings: Finding[] = []
  let [entries, strayLines] = [0, 0]
  for (const line of lines) {
    if (!isEntry(line.text)) continue
    const report: Report = {
      refuse: (problem) => { findings.push({ line: line.number, broken: true, problem }) },
      warn: (problem, number = line.number) => { findings.push({ line: number, broken: false, problem }) },
      countAsStray: () => { strayLines++ }
    }
    if (strayLines >= MAX_STRAY_LINES && strayLines > entries / 2) {
      report.refuse(OTHER_KIND_OF_FILE)
      break
    }
    entries++
    read(line, report)
  }
  return findings
}
