// Which locks hit a real user, and which names a log may show. A name that nobody has may be a
// mistyped password, and one that comes with no password is an API key.
//
// A login's result does not always tell: `validate` refuses an unknown name and a wrong password
// alike, and guesses as `Team` lock `team`. So this remembers the users that it has seen.
import { BoundedMap, isList } from '../core/objects'
import { detach } from '../core/text'
import type { LockoutKey } from '../options/lockout-store'
import type { Settings } from '../options/settings'
import { PLAIN, plain } from '../passwords/formats/plain'
import { parseSecret } from '../passwords/secret'
import { foldName, textOf } from './records'

const MAX_ENTRIES = 10_000

/** Enough for any e-mail address. */
const MAX_NAME_LENGTH = 256

type Users = NonNullable<Settings['users']>

interface ListedUser {
  username: string
  password?: string | undefined
}

function listOf (users: Users): readonly ListedUser[] {
  if (isList(users)) return users

  return Object.entries(users).map(([username, user]) => {
    const password = typeof user === 'string' ? user : user?.password
    return { username, password }
  })
}

/** A hash may be that of an API key's empty password. */
function isSurelyNoApiKey ({ password = PLAIN }: ListedUser): boolean {
  const secret = parseSecret(password)
  return typeof secret !== 'string' && secret.format === plain && secret.text !== PLAIN
}

function nameKeyOf (realm: string, name: string): string {
  return textOf({ realm, username: foldName(name), ip: '' })
}

export class KnownUsers {
  /** The names that a log may show, by their realm and their folded spelling. */
  readonly #names = new BoundedMap<string, string>(MAX_ENTRIES)
  /** The keys that count a whole address, and at which a real user has been seen. */
  readonly #addresses = new BoundedMap<string, true>(MAX_ENTRIES)
  /** The realms that each `users` option has been added under. Many guards inherit one. */
  readonly #lists = new WeakMap<Users, Set<string>>()

  /** Lockout does not see the good logins of a plain password, so listed names are added early. */
  addListed (realm: string, { users, allowEmptyCredentials }: Settings): void {
    if (users === undefined) return
    const realms = this.#lists.get(users) ?? new Set()
    if (realms.has(realm)) return
    this.#lists.set(users, realms.add(realm))

    for (const user of listOf(users)) {
      if (!allowEmptyCredentials || isSurelyNoApiKey(user)) {
        this.addName(realm, user.username)
      }
    }
  }

  /** Only for a name that exists, and that is no API key. */
  addName (realm: string, name: string): void {
    if (name.length > MAX_NAME_LENGTH) return
    const key = nameKeyOf(realm, name)
    if (!this.#names.has(key)) this.#names.set(key, detach(name))
  }

  addAddress (key: LockoutKey): void {
    this.#addresses.set(textOf(key), true)
  }

  /** The name of a user whose count `sent` shares. */
  nameFor (realm: string, sent: string): string | undefined {
    return this.#names.get(nameKeyOf(realm, sent))
  }

  hasAddress (key: LockoutKey): boolean {
    return this.#addresses.has(textOf(key))
  }
}
