// Lets one process at a time rewrite a file, also after another was killed half-way.
//
// The lock is a directory that holds one file: its owner's draft. The owner commits by renaming the
// draft out of it. So a process whose lock was taken away has lost its draft too, and cannot
// overwrite a later change.
import { randomBytes } from 'node:crypto'
import {
  mkdirSync,
  readdirSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  writeFileSync
} from 'node:fs'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf } from './read-file'

const STALE_AFTER = 10_000
const GIVE_UP_AFTER = 30_000
const HOST = Buffer.from(hostname()).toString('hex').slice(0, 64)

/** The owner's process id, its host, and a random part. */
const DRAFT_NAME = /^\d+-\w*-\w{12}$/

/** What a rename fails with, depending on the system, if its target is a directory with files. */
const IS_TAKEN = ['ENOTEMPTY', 'EEXIST', 'EPERM']

export interface Lock {
  /** An empty file, on the same file system as the locked one. */
  draft: string
  /** A free name beside the draft. A file of that name holds the lock too. */
  spare: string
  release: () => void
}

function newDraftName (): string {
  return `${process.pid}-${HOST}-${randomBytes(6).toString('hex')}`
}

function hasDeadOwner (draftName: string): boolean {
  const [pid, host] = draftName.split('-')
  if (host !== HOST) return false
  try {
    // Signal 0 only asks whether the process exists.
    process.kill(Number(pid), 0)
    return false
  } catch (error) {
    return codeOf(error) === 'ESRCH'
  }
}

function isAbandonedDraft (directory: string, name: string): boolean {
  if (!DRAFT_NAME.test(name)) return false
  if (hasDeadOwner(name)) return true
  const { ctimeMs } = statSync(join(directory, name))
  return Date.now() - ctimeMs > STALE_AFTER
}

/** Removes some of a lock's files, and the lock itself if that leaves it empty. */
function clear (directory: string, isUnwanted: (name: string) => boolean): void {
  try {
    for (const name of readdirSync(directory)) {
      if (isUnwanted(name)) rmSync(join(directory, name))
    }
    rmdirSync(directory)
  } catch {
    // Another process holds it, or has cleared it.
  }
}

/** The directory is filled under another name, so that no one sees it empty and removes it. */
function tryLock (directory: string, draftName: string): boolean {
  const staging = `${directory}-${draftName}`
  mkdirSync(staging, 0o775)
  try {
    writeFileSync(join(staging, draftName), '', { mode: 0o600 })
    renameSync(staging, directory)
    return true
  } catch (error) {
    rmSync(staging, { recursive: true, force: true })
    if (IS_TAKEN.includes(codeOf(error))) return false
    throw error
  }
}

export async function lockFile (path: string): Promise<Lock> {
  const directory = `${path}.lock`
  const draft = newDraftName()
  const spare = newDraftName()
  const deadline = Date.now() + GIVE_UP_AFTER

  for (;;) {
    const isLocked = tryLock(directory, draft)
    if (isLocked) break
    if (Date.now() > deadline) {
      const problem = 'another process holds this lock. If none is running, remove it.'
      throw new Error(`${directory}: ${problem}`)
    }
    clear(directory, (name) => isAbandonedDraft(directory, name))
    await sleep(5 + Math.random() * 20)
  }

  return {
    draft: join(directory, draft),
    spare: join(directory, spare),
    release: () => clear(directory, (name) => name === draft || name === spare)
  }
}
