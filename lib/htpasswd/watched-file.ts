// A file that is read again when it changes.
//
// A poll may catch a writer half-way. Three rules make that harmless. Each lasts for `WRITE_TIME`,
// and none changes the time of another:
//
// 1. After a change, the file is read at every poll (`#changedAt`). A second write within one tick
//    of the file system's clock does not show in `stat`.
// 2. A replaced version stays in force behind the new one (`versions`). Half a file looks like one
//    with users removed.
// 3. A new last line with no line end is ignored (`#unfinishedLine`). Half a password or name is
//    another password or name.
import { stat } from 'node:fs/promises'
import { resolve } from 'node:path'
import { invalidFile } from '../core/errors'
import type { Warnings } from '../core/warnings'
import type { Findings } from './entries'
import { fileNotice, type Notice, NoticeLog, noticesOf } from './notices'
import { placeOf, readTextFile } from './read-file'
import type { Line, TextFile } from './text-file'

// Polling sees an edit, a rename and a swapped symlink alike, also on mounts that send no events.
const POLL_EVERY = 200

/** How long a writer may take. With `POLL_EVERY`, it keeps a revocation under two seconds. */
const WRITE_TIME = 1400

interface Parsed extends Findings {
  /** About the file as a whole. */
  notice?: Notice | undefined
}

type Parse<Content> = (lines: Iterable<Line>, place: string) => Content

function isOver (since: number, now: number): boolean {
  return now >= since + WRITE_TIME
}

/** Text that differs after any change that `stat` can see. */
async function stampOf (path: string): Promise<string> {
  try {
    const { dev, ino, size, mtimeMs, ctimeMs } = await stat(path)
    return [dev, ino, size, mtimeMs, ctimeMs].join()
  } catch {
    return 'unreadable'
  }
}

export class WatchedFile<Content extends Parsed> {
  readonly #path: string
  readonly #place: string
  readonly #log: NoticeLog

  #current: Content
  /** What `#current` was parsed from. */
  #file: TextFile
  /** The newest first. */
  #replaced: Array<{ content: Content, since: number }> = []
  #unfinishedLine: { raw: string, since: number } | undefined

  #stamp: string | undefined
  /** Undefined once the file has been read `WRITE_TIME` after its last change. */
  #changedAt: number | undefined
  /** The notice of the last complete version. Half a file only seems to have no users. */
  #wholeFileNotice: Notice | undefined
  /** Undefined while the file is not watched. */
  #timer: NodeJS.Timeout | undefined

  constructor (path: string, private readonly parse: Parse<Content>, warnings: Warnings) {
    this.#path = resolve(path)
    this.#place = placeOf(path)
    this.#log = new NoticeLog(warnings)
    this.#file = readTextFile(this.#path, this.#place)
    this.#current = parse(this.#file.lines(), this.#place)

    const broken = this.#current.findings.find(({ kind }) => kind === 'broken')
    if (broken !== undefined) throw invalidFile(`${this.#place}:${broken.line}`, broken.problem)
    this.#logFindings()
  }

  /** All contents that are in force, the newest first. */
  get versions (): Content[] {
    const replaced = this.#replaced.map(({ content }) => content)
    return [this.#current, ...replaced]
  }

  watch (onReload: () => void): void {
    this.#timer = setTimeout(() => this.#poll(onReload), POLL_EVERY).unref()
  }

  close (): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
  }

  /** Whether a writer may still be at work, by rule 2 or 3. */
  get #mayBeIncomplete (): boolean {
    return this.#replaced.length > 0 || this.#unfinishedLine !== undefined
  }

  async #poll (onReload: () => void): Promise<void> {
    const stamp = await stampOf(this.#path)
    const isClosed = this.#timer === undefined
    if (isClosed) return
    this.watch(onReload)

    const now = performance.now()
    if (stamp !== this.#stamp) this.#changedAt = now
    this.#stamp = stamp
    if (this.#changedAt === undefined && !this.#mayBeIncomplete) return
    if (this.#changedAt !== undefined && isOver(this.#changedAt, now)) this.#changedAt = undefined

    this.#replaced = this.#replaced.filter(({ since }) => !isOver(since, now))
    try {
      this.#reload(now)
    } catch (error) {
      // The cause may go away with no change to the file, so the next poll must try again.
      this.#changedAt = now
      const message = `${(error as Error).message} What it last held stays in force.`
      this.#log.update([fileNotice('error', message)])
    }
    onReload()
  }

  #reload (now: number): void {
    const onDisk = readTextFile(this.#path, this.#place)
    this.#noteUnfinishedLine(onDisk.rawTail, now)
    const file = this.#unfinishedLine === undefined ? onDisk : onDisk.withoutTail()

    if (file.raw !== this.#file.raw) {
      const content = this.parse(file.lines(), this.#place)
      this.#replaced.unshift({ content: this.#current, since: now })
      this.#current = content
      this.#file = file
    }
    this.#logFindings()
  }

  /** A last line is finished if it is in force already, or has not changed for `WRITE_TIME`. */
  #noteUnfinishedLine (raw: string, now: number): void {
    const earlier = this.#unfinishedLine
    const since = earlier?.raw === raw ? earlier.since : now
    const isFinished = raw === '' || isOver(since, now) || this.#file.hasRawLine(raw)
    this.#unfinishedLine = isFinished ? undefined : { raw, since }
  }

  #logFindings (): void {
    if (!this.#mayBeIncomplete) this.#wholeFileNotice = this.#current.notice

    const notices = noticesOf(this.#current, this.#place)
    if (this.#wholeFileNotice !== undefined) notices.push(this.#wholeFileNotice)
    this.#log.update(notices)
  }
}
