// The `users` option: checks each entry at the start, and makes a list of accounts of them.
import { invalidOption, underPath } from '../core/errors'
import { isList } from '../core/objects'
import { hasControl } from '../core/text'
import { lookupName } from '../core/user'
import type { Warnings } from '../core/warnings'
import { UNSET_HINT } from '../options/check'
import { refuseUndefinedWithin } from '../options/mistakes'
import type { User } from '../options/parts'
import type { Settings } from '../options/settings'
import { FROM_ENVIRONMENT } from '../options/snapshot'
import { printable } from '../passwords/conceal'
import { DecoyTally } from '../passwords/decoy'
import { PLAIN, plain } from '../passwords/formats/plain'
import { FORCE_PLAIN, isLockedPassword, parseHash, parseSecret, type Secret } from '../passwords/secret'
import type { UserList } from './list'
import { prepareHeaders } from './prepared-headers'
import { RowReader, type StoredAccount } from './row'
import { doubtAboutPassword, weakHashWarning, type WeakUser } from './weak'

type UsersOption = NonNullable<Settings['users']>

function entriesOf (users: UsersOption): Array<[path: string, user: User]> {
  if (isList(users)) return users.map((user, index) => [`users.${index} (${printable(user.username)})`, user])
  return Object.entries(users).map(([username, given]) => {
    const user = typeof given === 'string' ? { username, password: given } : { ...given, username }
    return [`users.${printable(username)}`, user]
  })
}

function checkName (path: string, name: string, { separator, extract, allowEmptyCredentials }: Settings): void {
  // `{ [process.env.NAME]: … }` makes the key "undefined".
  if (name === 'undefined' || (name === '' && !allowEmptyCredentials)) {
    throw invalidOption(path, `the name is empty or undefined. ${UNSET_HINT}`)
  }
  if (hasControl(name)) {
    throw invalidOption(path, 'the name has a control character, which no client may send. Trim it.')
  }
  if (extract === undefined && name.includes(separator)) {
    const problem = `the name has the separator "${separator}" in it, so no client can send it. Choose another name.`
    throw invalidOption(path, problem)
  }
}

/** Gives undefined for a locked account. */
function secretOf (path: string, { password, passwordHash }: User, settings: Settings): Secret | undefined {
  if (password !== undefined && passwordHash !== undefined) {
    throw invalidOption(path, 'has both "password" and "passwordHash". Keep one.')
  }
  const stored = passwordHash ?? password
  if (stored === undefined) throw invalidOption(path, `has no "password" or "passwordHash". ${UNSET_HINT}`)
  // This is what a template string makes of an unset variable.
  const isUnset = stored === 'undefined' || stored === `${PLAIN}undefined`
  if (isUnset || (stored === PLAIN && !settings.allowEmptyCredentials)) {
    throw invalidOption(path, `the password is empty or undefined. ${UNSET_HINT}`)
  }
  if (isLockedPassword(stored)) return undefined
  const secret = passwordHash === undefined ? parseSecret(stored) : parseHash(stored)
  if (typeof secret === 'string') throw invalidOption(path, secret)
  return secret
}

function doubtAbout (user: User, secret: Secret | undefined): string | undefined {
  const { password } = user
  if (password === undefined || password.startsWith(PLAIN)) return undefined
  if (secret === undefined) return `this is the mark of a locked account, so the user cannot log in. ${FORCE_PLAIN}`
  return secret.format === plain ? doubtAboutPassword(password, FROM_ENVIRONMENT in user) : undefined
}

export function listUsers (users: UsersOption, settings: Settings, warnings: Warnings): UserList {
  const accounts = new Map<string, StoredAccount>()
  const rows = new RowReader('users', warnings)
  const tally = new DecoyTally()
  const weak: WeakUser[] = []
  let firstDoubt: string | undefined

  for (const [path, user] of entriesOf(users)) {
    const { username } = user
    checkName(path, username, settings)
    refuseUndefinedWithin(user, ['schedule', 'enabled'], `${path}.`)
    const name = lookupName(username, settings.caseSensitiveUsernames)
    if (accounts.has(name)) {
      throw invalidOption(path, 'this name is there twice, perhaps in another spelling. Remove or rename one.')
    }
    const secret = secretOf(path, user, settings)
    accounts.set(name, { ...underPath(path, () => rows.accountOf(user, username, secret)), isShared: true })

    const doubt = doubtAbout(user, secret)
    if (doubt !== undefined) firstDoubt ??= `${path}: ${doubt}`
    if (secret !== undefined) tally.add(secret)
    // A plain password in the options is a choice, and not a hash that is weaker than it looks.
    if (secret?.format.weak === true && secret.format !== plain) weak.push({ username, secret })
  }

  if (accounts.size === 0 && (settings.htpasswd ?? settings.findUser ?? settings.validate) === undefined) {
    throw invalidOption('users', `is empty, so no one could log in. ${UNSET_HINT}`)
  }
  if (weak.length > 0) warnings.once('WEAK_PASSWORD', weakHashWarning('users', weak))
  if (firstDoubt !== undefined) warnings.once('WEAK_PASSWORD', firstDoubt)
  return { find: (name) => accounts.get(name), decoy: tally.decoy, findPrepared: prepareHeaders(accounts, settings) }
}
