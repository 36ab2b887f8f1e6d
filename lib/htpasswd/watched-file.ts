// A file that is read again when it changes.
import { stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import { invalidFile } from '../core/errors'
import type { Severity, WarningCode, Warnings } from '../core/warnings'
import { type Finding, type Line, OTHER_KIND_OF_FILE, placeOf, readTextFile, TextFile } from './text-file'

// Polling sees an edit, a rename and a swapped symlink alike, also on mounts that send no events.
const POLL_EVERY = 200
/** How long a writer may take. With `POLL_EVERY`, it keeps a revocation under two seconds. */
const WRITE_TIME = 1400
const MAX_REPORTED = 10

export interface Notice {
  code: WarningCode
  severity: Severity
  message: string
}

interface Parsed {
  findings: Finding[]
  /** About the file as a whole. */
  notice?: Notice | undefined
}

type Parse<Content> = (lines: Iterable<Line>, place: string) => Content

export const fileNotice = (severity: Severity, message: string): Notice => ({ code: 'FILE', severity, message })

export class WatchedFile<Content extends Parsed> {
  /**
   * The newest content first. A file that is half written looks like one with users removed, so what it replaced
   * stays behind it for `WRITE_TIME`.
   */
  versions: Content[] = []
  readonly #path: string
  readonly #place: string
  /** What the newest version was read from. */
  #file: TextFile
  /** The notice of the last version that stood alone: a file that is half written only seems to have no users. */
  #notice: Notice | undefined
  /** What `stat` last said of the file. */
  #stamp: string | undefined
  /** A last line with no line end that does not count yet, and when it was first seen. */
  #heldBack: { text: string, since: number } | undefined
  /** A second change within one tick of the file's clock leaves the stamp as it is, so each change is read twice. */
  #rereadAt = Infinity
  #reported = new Set<string>()
  /** Undefined while the file is not watched. */
  #onChange: (() => void) | undefined

  constructor (path: string, private readonly parse: Parse<Content>, private readonly warnings: Warnings) {
    this.#path = resolve(path)
    this.#place = placeOf(path)
    this.#file = readTextFile(this.#path, this.#place)
    const content = parse(this.#file.lines(), this.#place)
    const broken = content.findings.find(({ broken }) => broken)
    if (broken !== undefined) throw invalidFile(`${this.#place}:${broken.line}`, broken.problem)
    this.versions = [content]
    this.#report(this.#notices())
  }

  watch (onChange: () => void): void {
    this.#onChange = onChange
    this.#after(POLL_EVERY, () => this.#poll())
  }

  close (): void {
    this.#onChange = undefined
  }

  #after (delay: number, work: () => void): void {
    setTimeout(() => { if (this.#onChange !== undefined) work() }, delay).unref()
  }

  async #poll (): Promise<void> {
    const stats = await stat(this.#path).catch(() => undefined)
    if (this.#onChange === undefined) return
    this.#after(POLL_EVERY, () => this.#poll())

    const stamp = [stats?.dev, stats?.ino, stats?.size, stats?.mtimeMs, stats?.ctimeMs].join()
    const hasChanged = stamp !== this.#stamp
    if (!hasChanged && performance.now() < this.#rereadAt) return
    this.#stamp = stamp
    this.#rereadAt = hasChanged ? performance.now() + WRITE_TIME : Infinity
    this.#reload()
  }

  #reload (): void {
    const now = performance.now()
    try {
      const file = this.#completePart(readTextFile(this.#path, this.#place), now)
      if (file.raw !== this.#file.raw) this.#adopt(file, now)
      this.#report(this.#notices())
    } catch (error) {
      this.#rereadAt = now + WRITE_TIME
      this.#report([fileNotice('error', `${(error as Error).message} What it last held stays in force.`)])
    }
  }

  #adopt (file: TextFile, readAt: number): void {
    const [replaced] = this.versions
    this.#file = file
    this.versions = [this.parse(file.lines(), this.#place), ...this.versions]
    this.#onChange?.()
    this.#after(Math.max(0, readAt + WRITE_TIME - performance.now()) + 10, () => {
      // A last line that was held back must be in before the version that stood in for it goes.
      if (this.#heldBack !== undefined) this.#reload()
      this.versions = this.versions.filter((version) => version !== replaced)
      this.#onChange?.()
      // A notice about the whole file has waited for this.
      if (this.versions.length === 1) this.#reload()
    })
  }

  /** A password or a name that is cut short is another one, so a last line with no line end counts once it is still. */
  #completePart (file: TextFile, now: number): TextFile {
    const text = file.rawTail
    if (text !== '' && !this.#file.hasRawLine(text)) {
      if (this.#heldBack?.text !== text) this.#heldBack = { text, since: now }
      if (now - this.#heldBack.since < WRITE_TIME) {
        this.#rereadAt = this.#heldBack.since + WRITE_TIME
        return new TextFile(file.toBytes(file.raw.slice(0, -text.length)))
      }
    }
    this.#heldBack = undefined
    return file
  }

  #notices (): Notice[] {
    const { findings, notice } = this.versions[0] as Content
    if (this.versions.length === 1 && this.#heldBack === undefined) this.#notice = notice
    const weight = ({ broken, problem }: Finding): number => Number(broken) + Number(problem === OTHER_KIND_OF_FILE)
    const worstFirst = [...findings].sort((a, b) => weight(b) - weight(a))
    const notices = worstFirst.slice(0, MAX_REPORTED).map(({ line, problem, broken }) => {
      const message = `${this.#place}:${line}: ${problem}`
      return broken ? fileNotice('error', `${message} The line is skipped.`) : fileNotice('warn', message)
    })
    const others = findings.length - MAX_REPORTED
    if (others > 0) notices.push(fileNotice('warn', `${this.#place}: ${others} more lines have problems.`))
    return this.#notice === undefined ? notices : [...notices, this.#notice]
  }

  /** Reports what was not wrong at the last reading. */
  #report (notices: Notice[]): void {
    for (const { code, severity, message } of notices) {
      if (!this.#reported.has(message)) this.warnings.report(code, message, severity)
    }
    this.#reported = new Set(notices.map(({ message }) => message))
  }
}
