// The `htpasswd` option: the accounts of a password file, with their roles from a group file.
import type { Warnings } from '../core/warnings'
import { type GroupFile, parseGroups } from '../htpasswd/group-file'
import { parseHtpasswd, type PasswordFile } from '../htpasswd/password-file'
import { fileNotice, type Notice, WatchedFile } from '../htpasswd/watched-file'
import type { HtpasswdOptions } from '../options/parts'
import type { Secret } from '../passwords/secret'
import type { UserList } from './list'
import { bareAccountOf, type StoredAccount } from './row'
import { weakHashWarning, type WeakUser } from './weak'

function noticeAbout ({ users }: PasswordFile, place: string): Notice | undefined {
  if (users.size === 0) return fileNotice('warn', `${place}: the file has no users.`)
  const weak = [...users.values()].filter(({ secret }) => secret?.format.weak) as WeakUser[]
  if (weak.length === 0) return undefined
  return { code: 'WEAK_PASSWORD', severity: 'warn', message: weakHashWarning(place, weak) }
}

export class FileUsers implements UserList {
  readonly #passwords: WatchedFile<PasswordFile>
  readonly #groups: WatchedFile<GroupFile> | undefined
  /** The accounts that were asked for since either file last changed. */
  readonly #found = new Map<string, StoredAccount>()

  constructor ({ path, groups, watch }: HtpasswdOptions, caseSensitive: boolean, warnings: Warnings) {
    this.#passwords = new WatchedFile(path, (lines, place) => {
      const file = parseHtpasswd(lines, caseSensitive)
      return { ...file, notice: noticeAbout(file, place) }
    }, warnings)
    if (groups !== undefined) {
      this.#groups = new WatchedFile(groups, (lines) => parseGroups(lines, caseSensitive), warnings)
    }
    if (watch) for (const file of [this.#passwords, this.#groups]) file?.watch(() => this.#found.clear())
  }

  find (name: string): StoredAccount | undefined {
    return this.#found.get(name) ?? this.#lookUp(name)
  }

  get decoy (): Secret | undefined {
    return this.#passwords.versions.find(({ decoy }) => decoy !== undefined)?.decoy
  }

  close (): void {
    this.#passwords.close()
    this.#groups?.close()
  }

  #lookUp (name: string): StoredAccount | undefined {
    const line = this.#passwords.versions.find(({ users }) => users.has(name))?.users.get(name)
    if (line === undefined) return undefined
    const roles = new Set(this.#groups?.versions.flatMap(({ roles }) => [...roles.get(name) ?? []]))
    const user = { username: line.username, roles: [...roles], claims: {} }
    const account = { ...bareAccountOf(user), isShared: true, secret: line.secret }
    this.#found.set(name, account)
    return account
  }
}
