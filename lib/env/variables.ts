// Options from environment variables, or from the files that their twins with `_FILE` name.
import { invalidFile, invalidOption } from '../core/errors'
import { placeOf, readTextFile } from '../htpasswd/read-file'
import type { TextFile } from '../htpasswd/text-file'
import type { User } from '../options/parts'
import { FROM_ENVIRONMENT } from '../options/snapshot'
import { PLAIN, plain } from '../passwords/formats/plain'
import { BAD_ENCODING, FORCE_PLAIN, parseHash } from '../passwords/secret'
import { parseUserList } from './user-list'

type Environment = Readonly<Record<string, string | undefined>>

const PREFIX = 'BASIC_AUTH_'

/** What `optionsFromEnv` gives: options for `register`. */
export interface EnvOptions {
  realm?: string
  users?: User[]
  htpasswd?: string
}

/** `node --env-file` takes a byte-order mark for a part of the first name, and cannot read UTF-16 at all. */
function refuseMisreadNames (env: Environment): void {
  const names = Object.keys(env)
  for (const key of names) {
    const [, name] = /^(?:\ufeff|\xef\xbb\xbf)(BASIC_AUTH_\w+)$/.exec(key) ?? []
    if (name !== undefined && !env[name]) {
      throw invalidOption(name, 'has a byte-order mark (BOM) before its name, so it is not seen. ' +
        'Save the .env file as UTF-8 without a BOM.')
    }
  }
  if (names.some((name) => name.startsWith('\ufffd')) && !names.some((name) => name.startsWith(PREFIX))) {
    throw invalidOption('environment', `no user is set, and a variable's name ${BAD_ENCODING}`)
  }
}

/** Compose passes an unset variable on as an empty one, so the two are alike. */
function valueOrPath (env: Environment, name: string): { value?: string | undefined, path?: string | undefined } {
  const variable = PREFIX + name
  const [value, path] = [env[variable] || undefined, env[`${variable}_FILE`] || undefined]
  if (value !== undefined && path !== undefined) {
    throw invalidOption(variable, `is set, and so is ${variable}_FILE. Unset one.`)
  }
  const isForcedPlain = name === 'PASSWORD' && value?.startsWith(PLAIN) === true
  if (value?.includes('\ufffd') === true && !isForcedPlain) throw invalidOption(variable, BAD_ENCODING)
  return { value, path }
}

function * filledLines (file: TextFile): Generator<string> {
  for (const { text } of file.lines()) if (text.trim() !== '') yield text
}

function readFile (name: string, path: string): { file: TextFile, place: string } {
  const variable = `${PREFIX}${name}_FILE`
  // The path stays out of these first messages: a password put in the wrong variable would be in it.
  const file = readTextFile(path, variable)
  const place = `${variable} (${placeOf(path)})`
  if (filledLines(file).next().done === true) throw invalidFile(place, 'the file is empty. Put the value in it.')
  return { file, place }
}

function readValue (env: Environment, name: string): string | undefined {
  const { value, path } = valueOrPath(env, name)
  if (path === undefined) return value
  const { file, place } = readFile(name, path)
  const [line = '', another] = filledLines(file)
  if (another !== undefined) throw invalidFile(place, 'the file has several lines. Leave only the value in it.')
  if (name !== 'PASSWORD') return line.trim()
  // `echo` on Windows adds a space, and a password may also have one of its own.
  if (line === line.trim()) return line
  const fix = 'Remove it, or if it belongs there, store the hash instead.'
  throw invalidFile(place, `the password has a space at one end. ${fix}`)
}

function readPasswordHash (env: Environment): string | undefined {
  const hash = readValue(env, 'PASSWORD_HASH')
  if (hash === undefined) return undefined
  const secret = parseHash(hash)
  if (typeof secret !== 'string' && secret.format !== plain) return hash
  const problem = typeof secret === 'string' ? secret.replace(` ${FORCE_PLAIN}`, '') : 'this is not a hash.'
  throw invalidOption(`${PREFIX}PASSWORD_HASH`, `${problem} A plain password belongs in ${PREFIX}PASSWORD.`)
}

function singleUser (env: Environment): User[] {
  const username = readValue(env, 'USERNAME')?.trim()
  const password = readValue(env, 'PASSWORD')
  const passwordHash = readPasswordHash(env)
  if (password !== undefined && passwordHash !== undefined) {
    throw invalidOption(`${PREFIX}PASSWORD_HASH`, `is set, and so is ${PREFIX}PASSWORD. Unset one.`)
  }

  if (username === undefined) {
    if ((password ?? passwordHash) === undefined) return []
    const secret = password === undefined ? 'PASSWORD_HASH' : 'PASSWORD'
    throw invalidOption(`${PREFIX}USERNAME`, `is unset or empty, but ${PREFIX}${secret} is set. Set both, or neither.`)
  }
  if (passwordHash !== undefined) return [{ username, passwordHash }]
  if (password !== undefined) return [Object.defineProperty({ username, password }, FROM_ENVIRONMENT, { value: true })]
  throw invalidOption(`${PREFIX}PASSWORD`, `is unset or empty, and so is ${PREFIX}PASSWORD_HASH, ` +
    `but ${PREFIX}USERNAME is set. Set ${PREFIX}PASSWORD_HASH to what "npx fastify-basic-guard hash --env" prints.`)
}

function listedUsers (env: Environment): User[] {
  const { value = '', path } = valueOrPath(env, 'USERS')
  if (path === undefined) return parseUserList(value, `${PREFIX}USERS`)
  const { file, place } = readFile('USERS', path)
  return parseUserList(file, place)
}

/**
 * Reads `BASIC_AUTH_USERNAME` with `BASIC_AUTH_PASSWORD_HASH` or `BASIC_AUTH_PASSWORD`, `BASIC_AUTH_USERS`,
 * `BASIC_AUTH_HTPASSWD` and `BASIC_AUTH_REALM`, each also with `_FILE`. Throws if they name no user.
 * A `_FILE` is read once, in this call. Only the password file of `BASIC_AUTH_HTPASSWD` is reloaded.
 *
 * @example
 * await app.register(basicAuth, { ...optionsFromEnv(), protect: true })
 */
export function optionsFromEnv (env: Environment = process.env): EnvOptions {
  refuseMisreadNames(env)
  const realm = readValue(env, 'REALM')?.trim()
  // This variable is a path, so its twin with `_FILE` means the same.
  const { value, path } = valueOrPath(env, 'HTPASSWD')
  const htpasswd = (value ?? path)?.trim()
  const users = [...singleUser(env), ...listedUsers(env)]
  if (users.length === 0 && htpasswd === undefined) {
    throw invalidOption('environment', `no user is set. Set ${PREFIX}USERNAME with ${PREFIX}PASSWORD_HASH, ` +
      `which "npx fastify-basic-guard hash --env" makes. Or set ${PREFIX}USERNAME with ${PREFIX}PASSWORD, ` +
      `or ${PREFIX}USERS, or ${PREFIX}HTPASSWD, or the same names with _FILE.`)
  }

  const options: EnvOptions = {}
  if (realm !== undefined) options.realm = realm
  if (users.length > 0) options.users = users
  if (htpasswd !== undefined) options.htpasswd = htpasswd
  return options
}
