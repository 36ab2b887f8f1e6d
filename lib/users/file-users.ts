// The `htpasswd` option: the accounts of a password file, with their roles from a group file.
import type { Warnings } from '../core/warnings'
import { type GroupFile, parseGroups } from '../htpasswd/group-file'
import { fileNotice, type Notice } from '../htpasswd/notices'
import { parseHtpasswd, type PasswordFile } from '../htpasswd/password-file'
import { WatchedFile } from '../htpasswd/watched-file'
import type { HtpasswdOptions } from '../options/parts'
import type { Secret } from '../passwords/secret'
import type { UserList } from './list'
import { bareAccountOf, type StoredAccount } from './row'
import { weakHashWarning } from './weak'

function noticeAbout ({ users, weak }: PasswordFile, location: string): Notice | undefined {
  if (users.size === 0) return fileNotice('warn', `${location}: the file has no users.`)
  if (weak.count === 0) return undefined

  const message = weakHashWarning(location, weak.first, weak.count)
  return { code: 'WEAK_PASSWORD', severity: 'warn', message }
}

/**
 * A watched file has several versions while an edit may still be half written, the newest first.
 */
export class FileUsers implements UserList {
  readonly #passwords: WatchedFile<PasswordFile>
  readonly #groups: WatchedFile<GroupFile> | undefined
  /** The accounts that were asked for since either file last changed. */
  readonly #found = new Map<string, StoredAccount>()

  constructor (options: HtpasswdOptions, caseSensitive: boolean, warnings: Warnings) {
    const { path, groups, watch } = options
    this.#passwords = new WatchedFile(path, (lines, location) => {
      const file = parseHtpasswd(lines, caseSensitive)
      return { ...file, notice: noticeAbout(file, location) }
    }, warnings)

    if (groups !== undefined) {
      this.#groups = new WatchedFile(groups, (lines) => parseGroups(lines, caseSensitive), warnings)
    }
    if (watch) {
      const onChange = (): void => this.#found.clear()
      this.#passwords.watch(onChange)
      this.#groups?.watch(onChange)
    }
  }

  find (name: string): StoredAccount | undefined {
    return this.#found.get(name) ?? this.#lookUp(name)
  }

  get decoy (): Secret | undefined {
    const file = this.#passwords.versions.find(({ decoy }) => decoy !== undefined)
    return file?.decoy
  }

  close (): void {
    this.#passwords.close()
    this.#groups?.close()
  }

  #lookUp (name: string): StoredAccount | undefined {
    const file = this.#passwords.versions.find(({ users }) => users.has(name))
    const entry = file?.users.get(name)
    if (entry === undefined) return undefined

    const user = { username: entry.username, roles: this.#rolesOf(name), claims: {} }
    const account = { ...bareAccountOf(user), isListed: true, secret: entry.secret }
    this.#found.set(name, account)
    return account
  }

  #rolesOf (name: string): string[] {
    const roles = new Set<string>()
    for (const file of this.#groups?.versions ?? []) {
      for (const role of file.roles.get(name)) roles.add(role)
    }
    return [...roles]
  }
}
