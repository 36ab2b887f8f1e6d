// Options from environment variables, or from the files that their twins with `_FILE` name.
import { invalidFile, invalidOption } from '../core/errors'
import { emitProcessWarning } from '../core/warnings'
import { placeOf, readTextFile } from '../htpasswd/read-file'
import { slipAroundHash, slipInName, slipInPassword } from '../htpasswd/slips'
import type { TextFile } from '../htpasswd/text-file'
import type { User } from '../options/parts'
import { FROM_ENVIRONMENT } from '../options/snapshot'
import { PLAIN, plain } from '../passwords/formats/plain'
import {
  BAD_ENCODING,
  FORCE_PLAIN,
  isLockedPassword,
  parseHash,
  parseSecret
} from '../passwords/secret'
import { parseUserList } from './user-list'

type Environment = Readonly<Record<string, string | undefined>>

const PREFIX = 'BASIC_AUTH_'
const USERNAME = `${PREFIX}USERNAME`
const PASSWORD = `${PREFIX}PASSWORD`
const PASSWORD_HASH = `${PREFIX}PASSWORD_HASH`
const USERS = `${PREFIX}USERS`
const HTPASSWD = `${PREFIX}HTPASSWD`
const REALM = `${PREFIX}REALM`

const HASH_COMMAND = '"npx fastify-basic-guard hash --env"'

const NO_USER =
  `no user is set. Set ${USERNAME} with ${PASSWORD_HASH}, which ${HASH_COMMAND} makes. ` +
  `Or set ${USERNAME} with ${PASSWORD}, or ${USERS}, or ${HTPASSWD}, or the same names with _FILE.`

const NO_PASSWORD =
  `is unset or empty, and so is ${PASSWORD_HASH}, but ${USERNAME} is set. ` +
  `Set ${PASSWORD_HASH} to what ${HASH_COMMAND} prints. ` +
  'In a .env file, "#" starts a comment, so a password with one needs quotes around it.'

const HAS_BOM =
  'has a byte-order mark (BOM) before its name, so it is not seen. ' +
  'Save the .env file as UTF-8 without a BOM.'

const NAME_AFTER_BOM = /^(?:\ufeff|\xef\xbb\xbf)(BASIC_AUTH_\w+)$/

/** What `optionsFromEnv` gives: options for `register`. */
export interface EnvOptions {
  realm?: string
  users?: User[]
  htpasswd?: string
}

/** What a variable and its twin with `_FILE` hold. At most one of them is set. */
interface Setting {
  value: string | undefined
  path: string | undefined
}

/** `node --env-file` takes a byte-order mark for part of the first name, and cannot read UTF-16. */
function refuseMisreadNames (env: Environment): void {
  const keys = Object.keys(env)
  for (const key of keys) {
    const variable = NAME_AFTER_BOM.exec(key)?.[1]
    if (variable !== undefined && !env[variable]) throw invalidOption(variable, HAS_BOM)
  }

  const hasGarbledName = keys.some((key) => key.startsWith('\ufffd'))
  const hasOurs = keys.some((key) => key.startsWith(PREFIX))
  if (hasGarbledName && !hasOurs) {
    throw invalidOption('environment', `no user is set, and a variable's name ${BAD_ENCODING}`)
  }
}

function settingOf (env: Environment, variable: string): Setting {
  // Compose passes an unset variable on as an empty one, so the two are alike.
  const value = env[variable] || undefined
  const path = env[`${variable}_FILE`] || undefined
  if (value !== undefined && path !== undefined) {
    throw invalidOption(variable, `is set, and so is ${variable}_FILE. Unset one.`)
  }

  const isForcedPlain = variable === PASSWORD && value?.startsWith(PLAIN) === true
  if (value?.includes('\ufffd') === true && !isForcedPlain) {
    throw invalidOption(variable, BAD_ENCODING)
  }
  return { value, path }
}

function * filledLines (file: TextFile): Generator<string> {
  for (const { text } of file.lines()) {
    if (text.trim() !== '') yield text
  }
}

function readFile (variable: string, path: string): { file: TextFile, place: string } {
  // Until the file is found, the path stays out of messages: it may be a misplaced password.
  const file = readTextFile(path, `${variable}_FILE`)
  const place = `${variable}_FILE (${placeOf(path)})`
  const [firstLine] = filledLines(file)
  if (firstLine === undefined) throw invalidFile(place, 'the file is empty. Put the value in it.')
  return { file, place }
}

function readValue (env: Environment, variable: string): string | undefined {
  const { value, path } = settingOf(env, variable)
  if (path === undefined) return value

  const { file, place } = readFile(variable, path)
  const [line = '', another] = filledLines(file)
  if (another !== undefined) {
    throw invalidFile(place, 'the file has several lines. Leave only the value in it.')
  }

  // `echo` on Windows adds a space, but a password may also have one of its own.
  const trimmed = line.trim()
  if (variable === PASSWORD && line !== trimmed) {
    const fix = 'Remove it, or if it belongs there, store the hash instead.'
    throw invalidFile(place, `the password has a space at one end. ${fix}`)
  }
  return trimmed
}

/** There is no app yet, and so no log. */
function warn (env: Environment, variable: string, problem: string): void {
  const source = env[variable] ? variable : `${variable}_FILE`
  emitProcessWarning('FILE', `${source}: ${problem}`)
}

function readUsername (env: Environment): string | undefined {
  const username = readValue(env, USERNAME)?.trim()
  if (username === undefined) return undefined

  const slip = slipInName(username)
  if (slip !== undefined) warn(env, USERNAME, slip)
  if (/\s#/.test(username)) warn(env, USERNAME, 'a comment is read as part of the name. Remove it.')
  return username
}

/** It may be a plain password or a hash. */
function readPassword (env: Environment): string | undefined {
  const password = readValue(env, PASSWORD)
  if (password === undefined || password.startsWith(PLAIN)) return password
  if (isLockedPassword(password)) return password

  // `register` refuses a broken hash too, but does not know of what may surround one in a file.
  const isBroken = typeof parseSecret(password) === 'string'
  const slip = isBroken ? slipAroundHash(password) : slipInPassword(password)
  if (slip === undefined) return password
  if (isBroken) throw invalidOption(PASSWORD, slip)
  warn(env, PASSWORD, `${slip} Remove that, or if it belongs there, put ${PLAIN} first.`)
  return password
}

function readPasswordHash (env: Environment): string | undefined {
  const hash = readValue(env, PASSWORD_HASH)
  if (hash === undefined) return undefined
  const secret = parseHash(hash)
  if (typeof secret !== 'string' && secret.format !== plain) return hash

  const problem = typeof secret === 'string'
    ? secret.replace(` ${FORCE_PLAIN}`, '')
    : 'this is not a hash.'
  const advice = `A plain password belongs in ${PASSWORD}.`
  throw invalidOption(PASSWORD_HASH, slipAroundHash(hash) ?? `${problem} ${advice}`)
}

function singleUser (env: Environment): User[] {
  const username = readUsername(env)
  const password = readPassword(env)
  const passwordHash = readPasswordHash(env)
  if (password !== undefined && passwordHash !== undefined) {
    throw invalidOption(PASSWORD_HASH, `is set, and so is ${PASSWORD}. Unset one.`)
  }

  if (username === undefined) {
    if (password === undefined && passwordHash === undefined) return []
    const given = password === undefined ? PASSWORD_HASH : PASSWORD
    throw invalidOption(USERNAME, `is unset or empty, but ${given} is set. Set both, or neither.`)
  }
  if (passwordHash !== undefined) return [{ username, passwordHash }]
  if (password === undefined) throw invalidOption(PASSWORD, NO_PASSWORD)

  // The mark lets `register` warn of a password that a shell or a dotenv loader may have damaged.
  const user = { username, password }
  Object.defineProperty(user, FROM_ENVIRONMENT, { value: true })
  return [user]
}

function listedUsers (env: Environment): User[] {
  const { value = '', path } = settingOf(env, USERS)
  if (path === undefined) return parseUserList(value, USERS)
  const { file, place } = readFile(USERS, path)
  return parseUserList(file, place)
}

/**
 * Reads `BASIC_AUTH_USERNAME` with `BASIC_AUTH_PASSWORD_HASH` or `BASIC_AUTH_PASSWORD`,
 * `BASIC_AUTH_USERS`, `BASIC_AUTH_HTPASSWD` and `BASIC_AUTH_REALM`, each also with `_FILE`. Throws
 * if they name no user.
 *
 * A `_FILE` is read once, in this call. Only the file of `BASIC_AUTH_HTPASSWD` is reloaded. In a
 * .env file, put quotes around a password that has a `#`, which would start a comment.
 *
 * @example
 * await app.register(basicAuth, { ...optionsFromEnv(), protect: true })
 */
export function optionsFromEnv (env: Environment = process.env): EnvOptions {
  refuseMisreadNames(env)
  const realm = readValue(env, REALM)?.trim()
  // This variable is a path, so its twin with `_FILE` means the same.
  const { value, path } = settingOf(env, HTPASSWD)
  const htpasswd = (value ?? path)?.trim()
  const users = [...singleUser(env), ...listedUsers(env)]
  if (users.length === 0 && htpasswd === undefined) throw invalidOption('environment', NO_USER)

  const options: EnvOptions = {}
  if (realm !== undefined) options.realm = realm
  if (users.length > 0) options.users = users
  if (htpasswd !== undefined) options.htpasswd = htpasswd
  return options
}
