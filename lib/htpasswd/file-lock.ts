// Lets one process at a time rewrite a file, also after another was killed half-way.
//
// The lock is a directory that holds one file: its owner's draft. The owner commits by renaming the draft out of it.
// So a process whose lock was taken away has lost its draft too, and cannot overwrite a later change.
import { randomBytes } from 'node:crypto'
import { mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { hostname } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { codeOf } from './text-file'

const STALE_AFTER = 10_000
const GIVE_UP_AFTER = 30_000
const HOST = Buffer.from(hostname()).toString('hex').slice(0, 64)

export interface Lock {
  /** An empty file, on the same file system as the locked one. */
  draft: string
  /** A free name beside the draft. A file of that name holds the lock too. */
  spare: string
  release: () => void
}

function isDead (draftName: string): boolean {
  const [pid, host] = draftName.split('-')
  try {
    if (host === HOST) process.kill(Number(pid), 0)
    return false
  } catch (error) {
    return codeOf(error) === 'ESRCH'
  }
}

function isAbandonedDraft (directory: string, name: string): boolean {
  const isDraft = /^\d+-\w*-\w{12}$/.test(name)
  return isDraft && (isDead(name) || Date.now() - statSync(join(directory, name)).ctimeMs > STALE_AFTER)
}

function clear (directory: string, isUnwanted: (name: string) => boolean): void {
  try {
    for (const name of readdirSync(directory)) if (isUnwanted(name)) rmSync(join(directory, name))
    rmdirSync(directory)
  } catch {
    // Another process holds it, or has cleared it.
  }
}

function tryLock (directory: string, name: string): boolean {
  const staging = `${directory}-${name}`
  mkdirSync(staging, 0o775)
  try {
    writeFileSync(join(staging, name), '', { mode: 0o600 })
    // This fails while the directory holds another's draft.
    renameSync(staging, directory)
    return true
  } catch (error) {
    rmSync(staging, { recursive: true, force: true })
    if (['ENOTEMPTY', 'EEXIST', 'EPERM'].includes(codeOf(error))) return false
    throw error
  }
}

export async function lockFile (path: string): Promise<Lock> {
  const directory = `${path}.lock`
  const newName = (): string => `${process.pid}-${HOST}-${randomBytes(6).toString('hex')}`
  const [own, spare] = [newName(), newName()]
  const deadline = Date.now() + GIVE_UP_AFTER
  while (!tryLock(directory, own)) {
    if (Date.now() > deadline) {
      throw new Error(`${directory}: another process holds this lock. If none is running, remove it.`)
    }
    clear(directory, (name) => isAbandonedDraft(directory, name))
    await sleep(5 + Math.random() * 20)
  }
  const release = (): void => clear(directory, (name) => name === own || name === spare)
  return { draft: join(directory, own), spare: join(directory, spare), release }
}
