import { randomUUID } from 'node:crypto'
import type { FastifyInstance } from 'fastify'
import type { Warnings } from '../core/warnings'
import { ProxyTrust } from '../http/proxy-trust'
import type { HeldGuesses } from '../lockout/held-guesses'
import type { UserSet } from '../lockout/lockout'
import { LockoutStores } from '../lockout/lockout-stores'
import { hmacOf } from '../lockout/records'
import { withDefaults } from '../options/check'
import { SOURCES } from '../options/mistakes'
import { HtpasswdSchema, PoolSchema, type User } from '../options/parts'
import type { RegistrationSettings, Settings } from '../options/settings'
import { isAlike } from '../options/snapshot'
import { PoolShare } from '../passwords/pool'
import { FileUsers } from '../users/file-users'
import type { UserList } from '../users/list'
import type { SourceContext } from '../users/row'
import { UserSources } from '../users/sources'
import { listUsers } from '../users/users-option'

/** Builds one value for each list of settings. It holds them weakly, since an app may call `.with()` per request. */
class Memo<Value extends object> {
  #entries: Array<{ key: readonly unknown[], value: WeakRef<Value> }> = []

  get (key: readonly unknown[], build: () => Value): Value {
    this.#entries = this.#entries.filter(({ value }) => value.deref() !== undefined)
    const known = this.#entries.find((entry) => isAlike(entry.key, key))?.value.deref()
    if (known !== undefined) return known
    const value = build()
    this.#entries.push({ key, value: new WeakRef(value) })
    return value
  }

  values (): Value[] {
    return this.#entries.flatMap(({ value }) => value.deref() ?? [])
  }
}

// Guards that agree in these options share one list of users, and one cache.
const SHAPES_A_LIST = [
  'users', 'caseSensitiveUsernames', 'allowEmptyCredentials', 'separator', 'encoding', 'extract'
] as const
const SHAPES_THE_SOURCES = [
  ...SOURCES, ...SHAPES_A_LIST, 'rehash', 'timeout', 'cache', 'realm', 'header', 'proxyMode'
] as const

const callbackIds = new WeakMap<object, string>()

/** Two functions with the same source may serve different tenants, so only identity tells them apart. */
function idOf (callback: object | undefined): string | undefined {
  return callback && (callbackIds.get(callback) ?? callbackIds.set(callback, randomUUID()).get(callback))
}

/** What tells one declaration of users from another. */
function describeSources ({ users = {}, htpasswd, findUser, validate }: Settings): string {
  const logins = Object.entries<string | Partial<User>>({ ...users as object }).map(([name, user]) =>
    typeof user === 'string' ? [name, user] : [name, user.username, user.password, user.passwordHash])
  return JSON.stringify([logins, htpasswd, idOf(findUser), idOf(validate)])
}

/** What the guards of one registration share: users, files, caches, lockout stores and a share of the pool. */
export class SharedState implements SourceContext {
  readonly proxyTrust: ProxyTrust
  readonly lockoutStores: LockoutStores
  readonly pool: PoolShare
  readonly #lists = new Memo<UserList>()
  readonly #files = new Map<string, FileUsers>()
  readonly #sources = new Memo<UserSources>()
  #userSets = 0
  #isReady = false

  /** `warnings` and `heldGuesses` belong to the whole app. */
  constructor (
    readonly instance: FastifyInstance, private readonly settings: RegistrationSettings,
    readonly warnings: Warnings, readonly heldGuesses: HeldGuesses
  ) {
    this.proxyTrust = new ProxyTrust(warnings)
    this.lockoutStores = new LockoutStores(warnings, heldGuesses)
    const limits = withDefaults<typeof PoolSchema, 'threads'>(PoolSchema, settings.pool)
    this.pool = new PoolShare({ ...limits, warn: (message) => warnings.once('NO_WORKER', message) })
    instance.addHook('onReady', async () => { this.#isReady = true })
    instance.addHook('preClose', async () => this.pool.beginToClose())
  }

  /** A realm that is computed from the request could be varied for more guesses, so it is no part of a lockout key. */
  newUserSet (settings: Settings): UserSet {
    const { realm, lockoutStorage } = settings
    this.heldGuesses.userSets++
    // Hooks that are made per request have no fixed order, and one stale password must be one guess for all of them.
    const own = this.#isReady ? hmacOf(describeSources(settings), lockoutStorage.secret) : this.#userSets++
    const id = `${this.instance.prefix} ${this.settings.decoratorName} ${own}`
    return { realm: typeof realm === 'string' ? realm : '', id }
  }

  sourcesFor (settings: Settings): UserSources {
    return this.#sources.get(SHAPES_THE_SOURCES.map((name) => settings[name]), () => {
      const lists = [this.#listFor(settings), this.#fileFor(settings)].filter((list) => list !== undefined)
      return new UserSources(settings, lists, this)
    })
  }

  invalidate (username?: string): void {
    for (const sources of this.#sources.values()) sources.cache.invalidate(username)
  }

  async close (): Promise<void> {
    for (const file of this.#files.values()) file.close()
    await this.pool.release()
    await this.heldGuesses.countAll()
    this.invalidate()
    this.lockoutStores.close()
  }

  #listFor (settings: Settings): UserList | undefined {
    const { users } = settings
    if (users === undefined) return undefined
    return this.#lists.get(SHAPES_A_LIST.map((name) => settings[name]), () => listUsers(users, settings, this.warnings))
  }

  #fileFor ({ htpasswd, caseSensitiveUsernames: caseSensitive }: Settings): UserList | undefined {
    if (htpasswd === undefined) return undefined
    const given = typeof htpasswd === 'string' ? { path: htpasswd } : htpasswd
    const options = withDefaults<typeof HtpasswdSchema, 'groups'>(HtpasswdSchema, given)
    const key = JSON.stringify([options, caseSensitive])
    const file = this.#files.get(key) ?? new FileUsers(options, caseSensitive, this.warnings)
    this.#files.set(key, file)
    return file
  }
}
