// Reads a file from the disk, and says why if it cannot.
import { closeSync, constants, fstatSync, openSync, readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import { invalidFile } from '../core/errors'
import { clip } from '../core/text'
import { looksLikeHash } from '../passwords/recognize'
import { TextFile } from './text-file'

export const MAX_FILE_MIB = 32
export const MAX_FILE_BYTES = MAX_FILE_MIB * 2 ** 20

// Without O_NONBLOCK, opening a named pipe would wait for a writer.
const READ_FLAGS = constants.O_RDONLY | constants.O_NONBLOCK

const CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file. Check the path: a relative one starts at the working directory.',
  EACCES: 'this process may not read the file. Change its mode or its owner.'
}

const IS_DIRECTORY =
  'this is a directory. Give the path of a file. ' +
  'Docker makes a directory where a mounted file is missing.'

const IS_TOO_LARGE =
  `the file is larger than ${MAX_FILE_MIB} MiB. Keep this many users in a database, with findUser.`

type Reading = { bytes: Buffer } | { problem: string }

/** A path as a message may show it. People give a file's content where its path belongs. */
export function placeOf (path: string): string {
  const isContent = looksLikeHash(path) || path.includes('\n')
  return isContent ? '(a hash in place of a path)' : clip(resolve(path), 400)
}

export function codeOf (error: unknown): string {
  return (error as NodeJS.ErrnoException).code ?? 'unknown'
}

export function withOpen<T> (
  path: string,
  flags: string | number,
  use: (descriptor: number) => T
): T {
  const descriptor = openSync(path, flags)
  try {
    return use(descriptor)
  } finally {
    closeSync(descriptor)
  }
}

function readIfRegular (descriptor: number): Reading {
  const stats = fstatSync(descriptor)
  if (stats.isDirectory()) return { problem: IS_DIRECTORY }
  if (!stats.isFile()) return { problem: 'this is not a regular file. Give the path of one.' }
  if (stats.size > MAX_FILE_BYTES) return { problem: IS_TOO_LARGE }
  return { bytes: readFileSync(descriptor) }
}

function read (path: string): Reading {
  try {
    return withOpen(path, READ_FLAGS, readIfRegular)
  } catch (error) {
    const code = codeOf(error)
    return { problem: CAUSES[code] ?? `the file cannot be read (${code}). Check the path.` }
  }
}

/** Reads a regular file of a bounded size, or throws `INVALID_FILE`. */
export function readTextFile (path: string, place = placeOf(path)): TextFile {
  const reading = read(path)
  if ('problem' in reading) throw invalidFile(place, reading.problem)
  return new TextFile(reading.bytes)
}
