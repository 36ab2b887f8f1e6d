// Replaces a file in one step, so that a kill or a full disk leaves the old one whole. The new text
// goes into a draft, which is renamed over the file. No one gains access to the file on the way.
import { spawnSync, type StdioOptions } from 'node:child_process'
import fs from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import { invalidFile } from '../core/errors'
import { type Lock, lockFile } from './file-lock'
import { codeOf, MAX_FILE_BYTES, MAX_FILE_MIB, placeOf, readTextFile, withOpen } from './read-file'
import { TextFile } from './text-file'

const NEW_FILE_MODE = 0o640
const MAX_LINKS = 40
const NO_HARD_LINKS = ['EPERM', 'ENOTSUP', 'ENOSYS', 'EISDIR']

const MOUNTED_ALONE =
  'a file that is mounted on its own cannot be replaced. Mount its directory instead.'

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

/** Gets the file, empty if it is new, and returns its new raw text. */
type Edit = (file: TextFile) => string

/** Who can read the draft: all who are to read the file, or only its owner. */
type DraftAccess = 'final' | 'owner-only'

function statOf (path: string): fs.Stats | undefined {
  return fs.statSync(path, { throwIfNoEntry: false })
}

/** Where a path leads, even if no file is there yet. A rename would replace a symlink itself. */
function targetOf (path: string, links = 0): string {
  const directory = fs.realpathSync(dirname(path))
  const real = join(directory, basename(path))
  const stats = fs.lstatSync(real, { throwIfNoEntry: false })
  if (stats?.isSymbolicLink() !== true || links >= MAX_LINKS) return real

  const next = resolve(directory, fs.readlinkSync(real))
  return targetOf(next, links + 1)
}

/**
 * Gives the open draft the target's mode and access control list (ACL), or returns false. Node
 * cannot read an ACL, and copying only the mode is unsafe: with an ACL, the mode's group bits are
 * the most that any entry gets, which may be more than the group has.
 */
function copyAccess (target: string, draft: number): boolean {
  try {
    // Other makes of cp may drop the ACL and say nothing.
    const version = spawnSync('/bin/cp', ['--version']).stdout
    if (!version.includes('GNU coreutils')) return false

    const args = ['--attributes-only', '--preserve=mode', target, '/dev/fd/3']
    const stdio: StdioOptions = ['ignore', 'ignore', 'ignore', draft]
    return spawnSync('/bin/cp', args, { stdio }).status === 0
  } catch {
    return false
  }
}

function writeDurably (descriptor: number, bytes: Buffer): void {
  fs.writeFileSync(descriptor, bytes)
  fs.ftruncateSync(descriptor, bytes.length)
  fs.fsyncSync(descriptor)
}

function writeDraft (draft: number, bytes: Buffer, target: string): DraftAccess {
  const old = statOf(target)
  if (old === undefined) {
    fs.fchmodSync(draft, NEW_FILE_MODE & ~process.umask())
    writeDurably(draft, bytes)
    return 'final'
  }

  const own = fs.fstatSync(draft)
  if (old.uid !== own.uid || old.gid !== own.gid) fs.fchownSync(draft, old.uid, old.gid)
  writeDurably(draft, bytes)
  return copyAccess(target, draft) ? 'final' : 'owner-only'
}

/** Returns false on a file system that has no hard links. */
function tryHardLink (existing: string, added: string): boolean {
  try {
    fs.linkSync(existing, added)
    return true
  } catch (error) {
    if (NO_HARD_LINKS.includes(codeOf(error))) return false
    throw error
  }
}

/**
 * Preserves an ACL that cannot be copied, by reusing the old file's inode, to which it belongs.
 * Writing into that inode is not atomic, so the draft takes its place meanwhile:
 *
 * 1. A hard link gives the old inode a second name, `spare`.
 * 2. The draft is renamed over the file. Readers now find the new text, if they own the file.
 * 3. The old inode, which the file's path no longer leads to, gets the new text too.
 * 4. It is renamed back over the file.
 *
 * So wherever the process is killed, the path leads to a complete text.
 */
function commitInOldInode ({ draft, spare }: Lock, bytes: Buffer, target: string): void {
  const isLinked = tryHardLink(target, spare)
  if (!isLinked) {
    // File systems without hard links, such as FAT, have no ACLs either.
    fs.chmodSync(draft, fs.statSync(target).mode)
    fs.renameSync(draft, target)
    return
  }

  fs.renameSync(draft, target)
  try {
    withOpen(spare, 'r+', (descriptor) => writeDurably(descriptor, bytes))
    fs.renameSync(spare, target)
  } catch (error) {
    const problem = 'the change is made, but now only the file\'s owner can read it'
    throw invalidFile(placeOf(target), `${problem} (${codeOf(error)}). Set its mode again.`)
  }
}

/** Turns an error of the file system into one that names the cause and the fix. */
function explained (error: unknown, path: string): unknown {
  if (!('syscall' in (error as Error))) return error
  const code = codeOf(error)
  const cause = CAUSES[code] ?? `the file cannot be written (${code}).`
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

/**
 * Edits a file, and returns it as it was before. `beforeCommit` runs once the draft is on the disk,
 * and may throw to leave the file as it is.
 */
export async function rewrite (
  path: string,
  edit: Edit,
  beforeCommit?: () => void
): Promise<TextFile> {
  let lock: Lock | undefined
  try {
    const target = targetOf(resolve(path))
    lock = await lockFile(target)

    const exists = statOf(target) !== undefined
    const file = exists ? readTextFile(target) : new TextFile(Buffer.alloc(0))
    const raw = edit(file)
    if (raw === file.raw) return file

    // A rename needs only the directory's permission, and would replace a read-only file.
    if (exists) fs.accessSync(target, fs.constants.W_OK)
    const bytes = file.toBytes(raw)
    if (bytes.length > MAX_FILE_BYTES) {
      const problem = `the file would be larger than ${MAX_FILE_MIB} MiB. Nothing was changed.`
      throw invalidFile(placeOf(path), problem)
    }

    const access = withOpen(lock.draft, 'r+', (draft) => writeDraft(draft, bytes, target))
    beforeCommit?.()
    if (access === 'final') {
      fs.renameSync(lock.draft, target)
    } else {
      commitInOldInode(lock, bytes, target)
    }
    return file
  } catch (error) {
    throw explained(error, path)
  } finally {
    lock?.release()
  }
}
