// Options from environment variables.
import { invalidOption } from '../core/errors'
import type { User } from '../options/parts'
import { FROM_ENVIRONMENT } from '../options/snapshot'
import { plain } from '../passwords/formats/plain'
import { FORCE_PLAIN, parseHash } from '../passwords/secret'
import { type Environment, PREFIX, readLines, readPath, readValue, refuseMisreadNames } from './read'
import { parseUserList } from './user-list'

/** What `optionsFromEnv` gives: options for `register`. */
export interface EnvOptions {
  realm?: string
  users?: User[]
  htpasswd?: string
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
  const htpasswd = readPath(env, 'HTPASSWD')?.trim()
  const users = [...singleUser(env), ...parseUserList(readLines(env, 'USERS'))]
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
