// The stores that one registration counts in, and `unlock`, which reaches all of them.
import { invalidOption } from '../core/errors'
import type { Warnings } from '../core/warnings'
import { parseClientAddress, UNKNOWN_CLIENT } from '../http/client'
import { withDefaults } from '../options/check'
import type { LockoutFilter, LockoutStore } from '../options/lockout-store'
import { LockoutSchema } from '../options/parts'
import type { Settings } from '../options/settings'
import { ForgivenGuesses } from './forgiven-guesses'
import type { HeldGuesses } from './held-guesses'
import { InFlightTable } from './in-flight'
import { LockWarnings, type WarningPolicy } from './lock-warnings'
import { Lockout, type SharedStore, type UserSet } from './lockout'
import { type CountBy, foldName } from './records'
import { MemoryStore } from './stores/memory'
import { RemoteStore } from './stores/remote'

/** Whom `unlock` lets in again. */
export interface UnlockTarget {
  username?: string
  ip?: string
}

/** How some guard builds its keys. */
interface KeyScheme {
  realm: string
  by: CountBy
}

interface StoreInUse extends SharedStore {
  schemes: Map<string, KeyScheme>
}

/** What `ip` is counted under. Keys show an IPv6 client as its /64, so that form is taken too. */
function networkOf (ip: string): string {
  if (ip === UNKNOWN_CLIENT) return ip

  const withoutPrefixLength = String(ip).replace(/(?<=:)\/64$/, '')
  const address = parseClientAddress(withoutPrefixLength)
  if (address === undefined) {
    throw invalidOption('unlock.ip', 'is not an IP address. Give one such as "203.0.113.7".')
  }
  return address.network
}

/** Checks the argument of `unlock`, and spells it as keys are spelled. */
function parseTarget (who: UnlockTarget): Omit<LockoutFilter, 'realm'> {
  const { username, ip } = who ?? {}
  const isEmpty = (username ?? ip) === undefined
  const hasBadName = username !== undefined && typeof username !== 'string'
  if (isEmpty || hasBadName) {
    throw invalidOption('unlock', 'needs { username }, { ip } or both, as strings.')
  }
  return {
    username: username === undefined ? undefined : foldName(username),
    ip: ip === undefined ? undefined : networkOf(ip)
  }
}

/** Undefined where the target names nothing that the scheme's keys hold. */
function filterFor (
  { realm, by }: KeyScheme,
  { username, ip }: Omit<LockoutFilter, 'realm'>
): LockoutFilter | undefined {
  if (by === 'ip') {
    return ip === undefined ? undefined : { realm, username: '', ip }
  }
  // Even by username, guesses at API keys are counted under the address.
  if (username === undefined) return { realm, ip }
  return { realm, username, ip: by === 'username' ? '' : ip }
}

export class LockoutStores {
  /** By the `store` option, which is undefined for this process's memory. */
  readonly #stores = new Map<LockoutStore | undefined, StoreInUse>()
  readonly #lockWarnings: LockWarnings

  constructor (
    private readonly warnings: Warnings,
    private readonly held: HeldGuesses,
    decoratorName: string
  ) {
    this.#lockWarnings = new LockWarnings(warnings, decoratorName)
  }

  /** Undefined where lockout is off. */
  lockoutFor (
    settings: Settings,
    userSet: UserSet,
    findListedName: WarningPolicy['findListedName']
  ): Lockout | undefined {
    const { lockout, lockoutStorage } = settings
    if (lockout === false) return undefined

    const given = lockout === true ? {} : lockout
    const { store, ...options } = withDefaults<typeof LockoutSchema, 'store' | 'secret'>(
      LockoutSchema,
      { ...given, ...lockoutStorage }
    )

    const { realm } = userSet
    const { by } = options
    const shared = this.#open(store)
    shared.schemes.set(`${by} ${realm}`, { realm, by })
    shared.warnings.noteListedUsers(realm, settings)

    const policy = {
      ...options,
      timeout: settings.timeout,
      allowEmptyCredentials: settings.allowEmptyCredentials,
      hasValidate: settings.validate !== undefined,
      findListedName
    }
    return new Lockout(policy, shared, userSet, this.held)
  }

  async unlock (who: UnlockTarget): Promise<void> {
    const target = parseTarget(who)
    const unlocking: unknown[] = []

    for (const { store, schemes, forgiven } of this.#stores.values()) {
      for (const scheme of schemes.values()) {
        const filter = filterFor(scheme, target)
        if (filter === undefined) continue
        forgiven.reset(filter)
        unlocking.push(store.unlock(filter))
      }
    }
    await Promise.all(unlocking)
  }

  close (): void {
    for (const { store } of this.#stores.values()) {
      if (store instanceof RemoteStore) store.close()
    }
  }

  #open (given: LockoutStore | undefined): StoreInUse {
    const known = this.#stores.get(given)
    if (known !== undefined) return known

    const store = given === undefined
      ? new MemoryStore()
      : new RemoteStore(given, this.warnings)
    const opened: StoreInUse = {
      store,
      inFlightByKey: new InFlightTable(),
      forgiven: new ForgivenGuesses(),
      warnings: this.#lockWarnings,
      schemes: new Map()
    }
    this.#stores.set(given, opened)
    return opened
  }
}
