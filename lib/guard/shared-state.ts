// What the guards of one registration share.
import { randomBytes, randomUUID } from 'node:crypto'
import type { FastifyInstance } from 'fastify'
import type { Warnings } from '../core/warnings'
import { ProxyTrust } from '../http/proxy-trust'
import type { HeldGuesses } from '../lockout/held-guesses'
import type { UserSet } from '../lockout/lockout'
import { LockoutStores } from '../lockout/lockout-stores'
import { hmacOf } from '../lockout/guess-id'
import { withDefaults } from '../options/check'
import { SOURCES } from '../options/mistakes'
import { HtpasswdSchema, PoolSchema, type User } from '../options/parts'
import type { RegistrationSettings, Settings } from '../options/settings'
import type { LoginCache } from '../passwords/cache'
import { PoolShare } from '../passwords/pool'
import { FileUsers } from '../users/file-users'
import type { UserList } from '../users/list'
import type { SourceContext } from '../users/row'
import { UserSources } from '../users/sources'
import { listUsers } from '../users/users-option'
import { Memo } from './memo'

/** Guards that agree in these options share one list of users. */
const LIST_OPTIONS = [
  'users',
  'caseSensitiveUsernames',
  'allowEmptyCredentials',
  'separator',
  'encoding',
  'extract'
] as const

/** Guards that agree in these options share their sources of users, and one cache. */
const SOURCES_OPTIONS = [
  ...SOURCES,
  ...LIST_OPTIONS,
  'rehash',
  'timeout',
  'cache',
  'realm',
  'header',
  'proxyMode'
] as const

const callbackIds = new WeakMap<object, string>()

/** Two functions with the same source may serve different tenants, so identity tells them apart. */
function idOf (callback: object | undefined): string | undefined {
  if (callback === undefined) return undefined
  const id = callbackIds.get(callback) ?? randomUUID()
  callbackIds.set(callback, id)
  return id
}

/** What tells one declaration of users from another. */
function describeSources ({ users = {}, htpasswd, findUser, validate }: Settings): string {
  const entries = Object.entries<string | Partial<User>>({ ...users as object })
  const logins = entries.map(([name, user]) => {
    if (typeof user === 'string') return [name, user]
    return [name, user.username, user.password, user.passwordHash]
  })
  return JSON.stringify([logins, htpasswd, idOf(findUser), idOf(validate)])
}

/** One registration's users, files, caches, lockout stores and share of the worker pool. */
export class SharedState implements SourceContext {
  readonly proxyTrust: ProxyTrust
  readonly lockoutStores: LockoutStores
  readonly pool: PoolShare
  readonly #lists = new Memo<UserList>()
  readonly #files = new Map<string, FileUsers>()
  readonly #sources = new Memo<UserSources>()
  /** A cache has a timer, which would keep it in memory long after its sources are gone. */
  readonly #collectedSources = new FinalizationRegistry<LoginCache>((cache) => cache.invalidate())
  #cookieSecret: string | undefined
  #userSets = 0
  #isReady = false

  /** `warnings` and `heldGuesses` belong to the whole app. */
  constructor (
    readonly instance: FastifyInstance,
    private readonly settings: RegistrationSettings,
    readonly warnings: Warnings,
    readonly heldGuesses: HeldGuesses
  ) {
    this.proxyTrust = new ProxyTrust(warnings)
    this.lockoutStores = new LockoutStores(warnings, heldGuesses, settings.decoratorName)

    const limits = withDefaults<typeof PoolSchema, 'threads'>(PoolSchema, settings.pool)
    this.pool = new PoolShare({
      ...limits,
      warn: (message) => warnings.once('NO_WORKER', message)
    })

    instance.addHook('onReady', async () => { this.#isReady = true })
    instance.addHook('preClose', async () => this.pool.beginToClose())
  }

  /** Signs the cookies of guards that have no `cookie.secret`. */
  get cookieSecret (): string {
    this.#cookieSecret ??= randomBytes(32).toString('hex')
    return this.#cookieSecret
  }

  /** Names the users that a guard has declared, for lockout. */
  newUserSet (settings: Settings): UserSet {
    this.heldGuesses.userSets++

    // Hooks that are made per request come in no fixed order, so they are named by their users.
    // Otherwise one stale password would be a new guess on each request.
    const serial = this.#isReady
      ? hmacOf(describeSources(settings), settings.lockoutStorage.secret)
      : this.#userSets++
    const id = `${this.instance.prefix} ${this.settings.decoratorName} ${serial}`

    // An attacker could vary a realm that is computed from the request, to get more guesses.
    const realm = typeof settings.realm === 'string' ? settings.realm : ''
    return { realm, id }
  }

  sourcesFor (settings: Settings): UserSources {
    const options = SOURCES_OPTIONS.map((name) => settings[name])
    return this.#sources.get(options, () => this.#buildSources(settings))
  }

  invalidate (username?: string): void {
    for (const sources of this.#sources.values()) {
      sources.cache.invalidate(username)
    }
  }

  async close (): Promise<void> {
    for (const file of this.#files.values()) file.close()
    await this.pool.release()
    await this.heldGuesses.countAll()
    this.invalidate()
    this.lockoutStores.close()
  }

  #buildSources (settings: Settings): UserSources {
    const candidates = [this.#listFor(settings), this.#fileFor(settings)]
    const lists = candidates.filter((list) => list !== undefined)
    const sources = new UserSources(settings, lists, this)
    this.#collectedSources.register(sources, sources.cache)
    return sources
  }

  #listFor (settings: Settings): UserList | undefined {
    const { users } = settings
    if (users === undefined) return undefined
    const options = LIST_OPTIONS.map((name) => settings[name])
    return this.#lists.get(options, () => listUsers(users, settings, this.warnings))
  }

  #fileFor ({ htpasswd, caseSensitiveUsernames }: Settings): UserList | undefined {
    if (htpasswd === undefined) return undefined
    const given = typeof htpasswd === 'string' ? { path: htpasswd } : htpasswd
    const options = withDefaults<typeof HtpasswdSchema, 'groups'>(HtpasswdSchema, given)
    const key = JSON.stringify([options, caseSensitiveUsernames])

    let file = this.#files.get(key)
    if (file === undefined) {
      file = new FileUsers(options, caseSensitiveUsernames, this.warnings)
      this.#files.set(key, file)
    }
    return file
  }
}
