// Replaces a file in one step, so that a kill or a full disk leaves the old one whole.
import { accessSync, closeSync, constants, fchmodSync, fchownSync, fstatSync, fsyncSync, lstatSync, openSync, readlinkSync, realpathSync, renameSync, statSync, writeFileSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { invalidFile } from '../errors'
import { TextFile } from '../files/lines'
import { MAX_FILE_MIB, placeOf, readBytes } from '../files/read'
import { codeOf, lockFile } from './file-lock'

const NEW_FILE_MODE = 0o640
const MAX_LINKS = 40

const CAUSES: Record<string, string> = {
  ENOSPC: 'the disk is full. Free some space.',
  EDQUOT: 'the disk quota is used up. Free some space.',
  ENOENT: 'its directory does not exist. Create it first.',
  EACCES: 'this user may not write the file or its directory. Run this as their owner.',
  EPERM: 'this user cannot keep the file\'s owner and group. Run this as its owner, or as root.',
  EROFS: 'the file system is read-only. Change the file where it comes from.',
  EBUSY: 'a file that is mounted on its own cannot be replaced. Mount its directory instead.'
}

/** Where the path leads, even if no file is there yet. A rename over a symlink would replace the link. */
function targetOf (path: string, links = 0): string {
  const real = join(realpathSync(dirname(path)), basename(path))
  const isLink = lstatSync(real, { throwIfNoEntry: false })?.isSymbolicLink() === true
  return isLink && links < MAX_LINKS ? targetOf(resolve(dirname(real), readlinkSync(real)), links + 1) : real
}

function fill (draft: string, bytes: Buffer, target: string): void {
  const old = statSync(target, { throwIfNoEntry: false })
  const descriptor = openSync(draft, 'r+')
  try {
    const own = fstatSync(descriptor)
    if (old !== undefined && (old.uid !== own.uid || old.gid !== own.gid)) fchownSync(descriptor, old.uid, old.gid)
    fchmodSync(descriptor, old === undefined ? NEW_FILE_MODE : old.mode & 0o7777)
    writeFileSync(descriptor, bytes)
    fsyncSync(descriptor)
  } finally {
    closeSync(descriptor)
  }
}

async function replace (path: string, edit: (file: TextFile) => string[] | undefined): Promise<void> {
  const target = targetOf(resolve(path))
  const lock = await lockFile(target)
  try {
    const exists = statSync(target, { throwIfNoEntry: false }) !== undefined
    const file = new TextFile(exists ? readBytes(target) : Buffer.alloc(0))
    const lines = edit(file)
    if (lines === undefined) return
    if (exists) accessSync(target, constants.W_OK)
    const bytes = file.toBytes(lines)
    if (bytes.length > MAX_FILE_MIB * 2 ** 20) throw invalidFile(placeOf(path), `the file would be larger than ${MAX_FILE_MIB} MiB. Nothing was changed.`)
    fill(lock.draft, bytes, target)
    renameSync(lock.draft, target)
  } finally {
    lock.release()
  }
}

/** `edit` gets the file, empty if it is new, and returns its raw lines, or undefined to leave it alone. */
export async function rewrite (path: string, edit: (file: TextFile) => string[] | undefined): Promise<void> {
  try {
    await replace(path, edit)
  } catch (error) {
    if (!('syscall' in (error as Error))) throw error
    throw invalidFile(placeOf(path), `${CAUSES[codeOf(error)] ?? `the file cannot be written (${codeOf(error)}).`} Nothing was changed.`)
  }
}
