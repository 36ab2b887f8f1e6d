import { randomBytes } from 'node:crypto'
import { existsSync, writeFileSync } from 'node:fs'
import { invalidFile } from '../core/errors'
import { hasControl } from '../core/text'
import { lookupName } from '../core/user'
import { hashOf, isPasswordFile, withUser } from '../htpasswd/edits'
import { type Finding, OTHER_KIND_OF_FILE } from '../htpasswd/entries'
import { parseHtpasswd, type PasswordFile } from '../htpasswd/password-file'
import { codeOf, placeOf, readTextFile } from '../htpasswd/read-file'
import { checkWritable, rewrite } from '../htpasswd/rewrite'
import { slipInName } from '../htpasswd/slips'
import { printable } from '../passwords/conceal'
import {
  type HashOptions,
  hashPassword,
  resolveHashOptions,
  verifyPassword
} from '../passwords/hashing'
import { BASE64 } from '../passwords/recognize'
import { isLockedHash } from '../passwords/secret'
import { readPassword } from './password'

interface Arguments {
  file: string
  user: string
  algorithm?: string | undefined
  cost?: string | undefined
  generate?: boolean | undefined
  env?: boolean | undefined
}

interface Command {
  operands: string[]
  flags: string[]
  /** Gives the exit code. */
  run: (given: Arguments) => Promise<number>
}

type Remark = Pick<Finding, 'line' | 'problem'>

/** Apache's limit for a name. */
const MAX_NAME_BYTES = 255

function load (file: string): PasswordFile {
  return parseHtpasswd(readTextFile(file).lines(), true, { maxFindings: Infinity })
}

function describe (file: string, remarks: readonly Remark[]): string {
  return remarks.map(({ line, problem }) => `${file}:${line}: ${problem}`).join('\n')
}

function say (message: string, exitCode: number): number {
  console.error(message)
  return exitCode
}

/** The user may be there after all, with an invisible character in the name. */
function noSuchUser (file: string, user: string, { users }: PasswordFile): number {
  const remarks: Remark[] = []
  for (const { username, line } of users.values()) {
    const problem = username.includes(user) ? slipInName(username) : undefined
    if (problem !== undefined) remarks.push({ line, problem })
  }
  console.error(`There is no user "${printable(user)}".`)
  return remarks.length > 0 ? say(describe(file, remarks), 1) : 1
}

function hashOptionsOf ({ algorithm, cost }: Partial<Arguments>): HashOptions {
  const options: HashOptions = { algorithm: algorithm as HashOptions['algorithm'] }
  if (cost !== undefined) options.cost = /^\d+$/.test(cost) ? Number(cost) : NaN
  try {
    return resolveHashOptions(options)
  } catch (error) {
    throw new Error(`--${(error as Error).message}`)
  }
}

function checkName (name: string): void {
  if (name === '' || name !== name.trim()) {
    throw new Error('The name is empty, or has a space at one end. Correct it.')
  }
  if (hasControl(name) || /[:\u2028\u2029]|^#/.test(name)) {
    const rule = 'A name cannot hold ":", a line break or a control character, or start with "#".'
    throw new Error(`${rule} Choose another.`)
  }
  if (name.includes('\ufffd')) {
    throw new Error('The name is not in UTF-8. Set the terminal to UTF-8.')
  }
  if (Buffer.byteLength(name) > MAX_NAME_BYTES) {
    throw new Error(`The name is longer than ${MAX_NAME_BYTES} bytes. Choose a shorter one.`)
  }
}

function requirePasswordFile (file: string, user: string): void {
  if (isPasswordFile(readTextFile(file), user)) return
  const problem =
    'this does not look like a password file, whose lines are "name:hash". ' +
    'It may be a group file or some other, and was left alone. ' +
    'Name the password file, or run "check" on this one.'
  throw invalidFile(placeOf(file), problem)
}

/**
 * This is the password's only copy, so it is printed before it is set. `process.stdout` would
 * report a failure too late.
 */
function printGenerated (password: string): void {
  try {
    writeFileSync(1, `${password}\n`)
  } catch (error) {
    const problem = `The password could not be written to standard output (${codeOf(error)}).`
    throw new Error(`${problem} Nothing was changed.`)
  }
}

async function hash (given: Arguments): Promise<number> {
  const options = hashOptionsOf(given)
  const password = await readPassword({ confirm: true })
  const hash = await hashPassword(password, options)
  console.log(given.env === true ? BASE64 + Buffer.from(hash).toString('base64') : hash)
  return 0
}

async function add ({ file, user, generate, ...flags }: Arguments): Promise<number> {
  checkName(user)
  const options = hashOptionsOf(flags)
  if (existsSync(file)) requirePasswordFile(file, user)
  checkWritable(file)
  const slip = slipInName(user)
  if (slip !== undefined) console.error(`Warning: ${slip}`)

  const generated = generate === true ? randomBytes(18).toString('base64url') : undefined
  const password = generated ?? await readPassword({ confirm: true })
  const hash = await hashPassword(password, options)
  // The same algorithm, under the name that every version of Apache knows.
  const stored = hash.replace(/^\$2b\$/, '$$2y$$')
  const name = user.normalize('NFC')
  const before = await rewrite(file, (text) => withUser(text, name, stored), () => {
    if (generated !== undefined) printGenerated(generated)
  })

  const oldHash = hashOf(before, user)
  if (oldHash === undefined) return say(`Added "${printable(user)}".`, 0)
  const wasDisabled = oldHash === '' || isLockedHash(oldHash)
  const remark = wasDisabled
    ? ' The user was disabled, and is now enabled. To undo that, put "!" before the hash.'
    : ''
  return say(`Changed the password of "${printable(user)}".${remark}`, 0)
}

async function remove ({ file, user }: Arguments): Promise<number> {
  if (user.trim() === '') checkName(user)
  requirePasswordFile(file, user)
  const before = await rewrite(file, (text) => withUser(text, user, undefined))
  if (hashOf(before, user) === undefined) return noSuchUser(file, user, load(file))
  return say(`Removed "${printable(user)}".`, 0)
}

async function verify ({ file, user }: Arguments): Promise<number> {
  const content = load(file)
  const { users, findings } = content
  const found = users.get(lookupName(user, true))
  if (found === undefined) {
    const unread = findings.filter(({ problem }) => problem === OTHER_KIND_OF_FILE)
    if (unread.length > 0) return say(describe(file, unread), 2)
    return noSuchUser(file, user, content)
  }
  if (found.secret === undefined) {
    const causes = findings.filter(({ line, kind }) => line === found.line && kind !== 'doubtful')
    return say(describe(file, causes) || `The user "${printable(user)}" is disabled.`, 1)
  }

  const password = await readPassword({ confirm: false })
  const isRight = await verifyPassword(password, found.secret.text)
  return isRight ? say('The password is right.', 0) : say('The password is wrong.', 1)
}

async function list ({ file }: Arguments): Promise<number> {
  const { users, findings } = load(file)
  const names = Array.from(users.values(), ({ username }) => `${username}\n`)
  process.stdout.write(names.join(''))
  const broken = findings.filter(({ kind }) => kind === 'broken')
  return broken.length === 0 ? 0 : say(describe(file, broken), 1)
}

/** What a server starts with, but an admin should know of. */
function remarksOn ({ users }: PasswordFile): Remark[] {
  const remarks = []
  const firstLines = new Map<string, number>()
  for (const { username, secret, line } of users.values()) {
    const user = `user "${printable(username)}"`
    if (secret?.format.weak === true) {
      const problem = `${user} has a weak format, ${secret.format.name}.`
      remarks.push({ line, problem: `${problem} Set the password again with "add".` })
    }

    const folded = lookupName(username, false)
    const twin = firstLines.get(folded)
    if (twin === undefined) {
      firstLines.set(folded, line)
    } else {
      const problem = `${user} differs only in case from the one on line ${twin}. Rename one.`
      remarks.push({ line, problem })
    }
  }
  return remarks
}

async function check ({ file }: Arguments): Promise<number> {
  const content = load(file)
  const all = [...content.findings, ...remarksOn(content)].sort((a, b) => a.line - b.line)
  if (all.length > 0) {
    console.log(describe(file, all))
    return 1
  }

  const { size } = content.users
  console.log(`${file}: ${size} ${size === 1 ? 'user' : 'users'}, no findings.`)
  return 0
}

export const COMMANDS = new Map<string, Command>([
  ['hash', { operands: [], flags: ['algorithm', 'cost', 'env'], run: hash }],
  ['add', { operands: ['FILE', 'USER'], flags: ['algorithm', 'cost', 'generate'], run: add }],
  ['remove', { operands: ['FILE', 'USER'], flags: [], run: remove }],
  ['verify', { operands: ['FILE', 'USER'], flags: [], run: verify }],
  ['list', { operands: ['FILE'], flags: [], run: list }],
  ['check', { operands: ['FILE'], flags: [], run: check }]
])
