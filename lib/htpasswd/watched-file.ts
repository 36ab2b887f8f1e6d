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
  versions: Array<Content & { keptUntil?: number }>
  readonly #path: string
  readonly #place: string
  /** What the newest version was read from. */
  #file: TextFile
  /** The notice of the last version that stood alone: a file that is half written only seems to have no users. */
  #notice: Notice | undefined
  /** What `stat` last said of the file. */
  #stamp: string | undefined
  /** A last line with no line end that does not count yet, and when it will. */
  #heldBack: { text: string, until: number } | undefined
  /**
   * The file is read at each poll until this time, which is `WRITE_TIME` after anything new. One reading would not do,
   * since a second change within one tick of the file's clock leaves the stamp as it is.
   */
  #settlesAt: number | undefined
  #reported = new Set<string>()
  /** Undefined while the file is not watched. */
  #timer: NodeJS.Timeout | undefined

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

  watch (onReload: () => void): void {
    this.#timer = setTimeout(() => this.#poll(onReload), POLL_EVERY).unref()
  }

  close (): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
  }

  async #poll (onReload: () => void): Promise<void> {
    const stats = await stat(this.#path).catch(() => undefined)
    if (this.#timer === undefined) return
    this.watch(onReload)

    const now = performance.now()
    const stamp = [stats?.dev, stats?.ino, stats?.size, stats?.mtimeMs, stats?.ctimeMs].join()
    if (stamp !== this.#stamp) this.#unsettle(now)
    this.#stamp = stamp
    if (this.#settlesAt === undefined) return
    this.#reload(now)
    onReload()
    if (now >= this.#settlesAt) this.#settlesAt = undefined
  }

  #reload (now: number): void {
    this.versions = this.versions.filter(({ keptUntil = Infinity }) => now < keptUntil)
    try {
      const file = this.#completePart(readTextFile(this.#path, this.#place), now)
      if (file.raw !== this.#file.raw) {
        const keptUntil = this.#unsettle(now)
        const replaced = this.versions.map((version) => ({ keptUntil, ...version }))
        this.versions = [this.parse(file.lines(), this.#place), ...replaced]
        this.#file = file
      }
      this.#report(this.#notices())
    } catch (error) {
      this.#unsettle(now)
      this.#report([fileNotice('error', `${(error as Error).message} What it last held stays in force.`)])
    }
  }

  /** A password or a name that is cut short is another one, so a last line with no line end counts once it is still. */
  #completePart (file: TextFile, now: number): TextFile {
    const text = file.rawTail
    if (text !== '' && !this.#file.raw.split(/[\r\n]/).includes(text)) {
      if (this.#heldBack?.text !== text) this.#heldBack = { text, until: this.#unsettle(now) }
      if (now < this.#heldBack.until) return new TextFile(file.toBytes(file.raw.slice(0, -text.length)))
    }
    this.#heldBack = undefined
    return file
  }

  #unsettle (now: number): number {
    this.#settlesAt = now + WRITE_TIME
    return this.#settlesAt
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
