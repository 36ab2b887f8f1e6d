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
import {
  FORCE_PLAIN, isLockedPassword, parseHash, parseSecret, type Secret
} from '../passwords/secret'
import type { UserList } from './list'
import { prepareHeaders } from './prepared-headers'
import { RowReader, type StoredAccount } from './row'
import { doubtAboutPassword, weakHashWarning, type WeakUser } from './weak'

type UsersOption = NonNullable<Settings['users']>

/** A user, and the path by which messages point to it. */
type Entry = [path: string, user: User]

export function listUsers (users: UsersOption, settings: Settings, warnings: Warnings): UserList {
  const accounts = new Map<string, StoredAccount>()
  const rows = new RowReader('users', warnings)
  let firstDoubt: string | undefined

  for (const [path, user] of entriesOf(users)) {
    checkName(path, user.username, settings)
    refuseUndefinedWithin(user, ['schedule', 'enabled'], `${path}.`)

    const name = lookupName(user.username, settings.caseSensitiveUsernames)
    if (accounts.has(name)) {
      throw invalidOption(path, 'this name is there twice, perhaps in another spelling. ' +
        'Remove or rename one.')
    }
    const secret = secretOf(path, user, settings)
    const account = underPath(path, () => rows.accountOf(user, user.username, secret))
    accounts.set(name, { ...account, isListed: true })

    const doubt = doubtAbout(user, secret)
    if (doubt !== undefined) firstDoubt ??= `${path}: ${doubt}`
  }

  const otherSource = settings.htpasswd ?? settings.findUser ?? settings.validate
  if (accounts.size === 0 && otherSource === undefined) {
    throw invalidOption('users', `is empty, so no one could log in. ${UNSET_HINT}`)
  }
  warnOfWeakHashes(accounts.values(), warnings)
  if (firstDoubt !== undefined) warnings.once('WEAK_PASSWORD', firstDoubt)

  return {
    find: (name) => accounts.get(name),
    decoy: decoyFor(accounts.values()),
    findPrepared: prepareHeaders(accounts, settings)
  }
}

function entriesOf (users: UsersOption): Entry[] {
  if (isList(users)) {
    return users.map((user, index) => [`users.${index} (${printable(user.username)})`, user])
  }
  return Object.entries(users).map(([username, given]) => {
    const fields = typeof given === 'string' ? { password: given } : given
    return [`users.${printable(username)}`, { ...fields, username }]
  })
}

function checkName (path: string, name: string, settings: Settings): void {
  const { separator, extract, allowEmptyCredentials } = settings
  // `{ [process.env.NAME]: … }` makes the key "undefined".
  if (name === 'undefined' || (name === '' && !allowEmptyCredentials)) {
    throw invalidOption(path, `the name is empty or undefined. ${UNSET_HINT}`)
  }
  if (hasControl(name)) {
    throw invalidOption(path, 'the name has a control character, which no client may send. ' +
      'Trim it.')
  }
  if (extract === undefined && name.includes(separator)) {
    throw invalidOption(path, `the name has the separator "${separator}" in it, ` +
      'so no client can send it. Choose another name.')
  }
}

/** Gives undefined for a locked account. */
function secretOf (path: string, user: User, settings: Settings): Secret | undefined {
  const { password, passwordHash } = user
  if (password !== undefined && passwordHash !== undefined) {
    throw invalidOption(path, 'has both "password" and "passwordHash". Keep one.')
  }
  const stored = passwordHash ?? password
  if (stored === undefined) {
    throw invalidOption(path, `has no "password" or "passwordHash". ${UNSET_HINT}`)
  }

  // A template string turns an unset variable into "undefined".
  const isUnset = stored === 'undefined' || stored === `${PLAIN}undefined`
  const isEmpty = stored === PLAIN && !settings.allowEmptyCredentials
  if (isUnset || isEmpty) {
    throw invalidOption(path, `the password is empty or undefined. ${UNSET_HINT}`)
  }
  if (isLockedPassword(stored)) return undefined

  const secret = passwordHash === undefined ? parseSecret(stored) : parseHash(stored)
  if (typeof secret === 'string') throw invalidOption(path, secret)
  return secret
}

/** Why a `password` may have been read in another way than it was meant. */
function doubtAbout (user: User, secret: Secret | undefined): string | undefined {
  const { password } = user
  if (password === undefined || password.startsWith(PLAIN)) return undefined
  if (secret === undefined) {
    return `this is the mark of a locked account, so the user cannot log in. ${FORCE_PLAIN}`
  }
  if (secret.format !== plain) return undefined
  return doubtAboutPassword(password, FROM_ENVIRONMENT in user)
}

function warnOfWeakHashes (accounts: Iterable<StoredAccount>, warnings: Warnings): void {
  const weak: WeakUser[] = []
  for (const { user, secret } of accounts) {
    // A plain password in the options is a choice, and not a hash that is weaker than it looks.
    if (secret === undefined || secret.format === plain) continue
    if (secret.format.weak) weak.push({ username: user.username, secret })
  }
  if (weak.length > 0) warnings.once('WEAK_PASSWORD', weakHashWarning('users', weak))
}

function decoyFor (accounts: Iterable<StoredAccount>): Secret | undefined {
  const tally = new DecoyTally()
  for (const { secret } of accounts) {
    if (secret !== undefined) tally.add(secret)
  }
  return tally.decoy
}
