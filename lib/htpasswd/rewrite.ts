// Replaces a file in one step, so that a kill or a full disk leaves the old one whole. No one gains access to it.
import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { invalidFile } from '../core/errors'
import { type Lock, lockFile } from './file-lock'
import { codeOf, MAX_FILE_MIB, placeOf, readTextFile, TextFile, withOpen } from './text-file'

const NEW_FILE_MODE = 0o640
const MAX_LINKS = 40
const NO_HARD_LINKS = ['EPERM', 'ENOTSUP', 'ENOSYS', 'EISDIR']

const MOUNTED_ALONE = 'a file that is mounted on its own cannot be replaced. Mount its directory instead.'
const CAUSES: Record<string, string> = {
  ENOSPC: 'the disk is full. Free some space.',
  EDQUOT: 'the disk quota is used up. Free some space.',
  ENOENT: 'its directory does not exist. Create it first.',
  EACCES: 'this user may not write the file or its directory. Run this as their owner.',
  EPERM: 'this user cannot keep the file\'s owner and group. Run this as its owner, or as root.',
  EROFS: 'the file system is read-only. Change the file where it comes from.',
  EXDEV: MOUNTED_ALONE,
  EBUSY: MOUNTED_ALONE
}

/** Where the path leads, even if no file is there yet. A rename over a symlink would replace the link. */
function targetOf (path: string, links = 0): string {
  const real = join(fs.realpathSync(dirname(path)), basename(path))
  const isLink = fs.lstatSync(real, { throwIfNoEntry: false })?.isSymbolicLink() === true
  if (!isLink || links >= MAX_LINKS) return real
  return targetOf(resolve(dirname(real), fs.readlinkSync(real)), links + 1)
}

/**
 * Gives the open draft the target's mode and ACL, or returns false. Node cannot read an ACL, and the mode alone will
 * not do: where there is an ACL, its group bits are the most that any entry gets, and not what the group gets.
 */
function copyAccess (target: string, draft: number): boolean {
  try {
    // Other makes of cp may drop the ACL and say nothing.
    if (!spawnSync('/bin/cp', ['--version']).stdout.includes('GNU coreutils')) return false
    const args = ['--attributes-only', '--preserve=mode', target, '/dev/fd/3']
    return spawnSync('/bin/cp', args, { stdio: ['ignore', 'ignore', 'ignore', draft] }).status === 0
  } catch {
    return false
  }
}

function writeDurably (descriptor: number, bytes: Buffer): void {
  fs.writeFileSync(descriptor, bytes)
  fs.ftruncateSync(descriptor, bytes.length)
  fs.fsyncSync(descriptor)
}

/** Returns whether the draft has the access that the file is to have. If not, it is its owner's alone. */
function fill (draft: number, bytes: Buffer, target: string): boolean {
  const [old, own] = [fs.statSync(target, { throwIfNoEntry: false }), fs.fstatSync(draft)]
  if (old === undefined) fs.fchmodSync(draft, NEW_FILE_MODE & ~process.umask())
  else if (old.uid !== own.uid || old.gid !== own.gid) fs.fchownSync(draft, old.uid, old.gid)
  writeDurably(draft, bytes)
  return old === undefined || copyAccess(target, draft)
}

/** Keeps access that cannot be copied by keeping the old file: the draft stands in while that gets the new bytes. */
function commitThroughOldFile ({ draft, spare }: Lock, bytes: Buffer, target: string): void {
  try {
    fs.linkSync(target, spare)
  } catch (error) {
    if (!NO_HARD_LINKS.includes(codeOf(error))) throw error
    // File systems without hard links, such as FAT, have no ACLs either.
    fs.chmodSync(draft, fs.statSync(target).mode)
    return fs.renameSync(draft, target)
  }
  fs.renameSync(draft, target)
  try {
    withOpen(spare, 'r+', (descriptor) => writeDurably(descriptor, bytes))
    fs.renameSync(spare, target)
  } catch (error) {
    const problem = `the change is made, but now only the file's owner can read it (${codeOf(error)}).`
    throw invalidFile(placeOf(target), `${problem} Set its mode again.`)
  }
}

function explained (error: unknown, path: string): unknown {
  if (!('syscall' in (error as Error))) return error
  const cause = CAUSES[codeOf(error)] ?? `the file cannot be written (${codeOf(error)}).`
  return invalidFile(placeOf(path), `${cause} Nothing was changed.`)
}

/** Throws now what `rewrite` would surely throw later, so that no one types a password in vain. */
export function checkWritable (path: string): void {
  try {
    const target = targetOf(resolve(path))
    fs.accessSync(dirname(target), fs.constants.W_OK)
    if (fs.existsSync(target)) fs.accessSync(target, fs.constants.W_OK)
  } catch (error) {
    throw explained(error, path)
  }
}

/** Gets the file, empty if it is new, and gives its new raw text. */
type Edit = (file: TextFile) => string

/** Gives the file as it was. `beforeCommit` runs once the new bytes are on the disk, and may throw to undo them. */
export async function rewrite (path: string, edit: Edit, beforeCommit?: () => void): Promise<TextFile> {
  let lock: Lock | undefined
  try {
    const target = targetOf(resolve(path))
    lock = await lockFile(target)
    const exists = fs.statSync(target, { throwIfNoEntry: false }) !== undefined
    const file = exists ? readTextFile(target) : new TextFile(Buffer.alloc(0))
    const raw = edit(file)
    if (raw === file.raw) return file
    if (exists) fs.accessSync(target, fs.constants.W_OK)
    const bytes = file.toBytes(raw)
    if (bytes.length > MAX_FILE_MIB * 2 ** 20) {
      throw invalidFile(placeOf(path), `the file would be larger than ${MAX_FILE_MIB} MiB. Nothing was changed.`)
    }
    const hasAccess = withOpen(lock.draft, 'r+', (draft) => fill(draft, bytes, target))
    beforeCommit?.()
    if (hasAccess) fs.renameSync(lock.draft, target)
    else commitThroughOldFile(lock, bytes, target)
    return file
  } catch (error) {
    throw explained(error, path)
  } finally {
    lock?.release()
  }
}
