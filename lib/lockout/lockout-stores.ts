import { invalidOption } from '../core/errors'
import type { Warnings } from '../core/warnings'
import { parseClientAddress } from '../http/client'
import { withDefaults } from '../options/check'
import type { LockoutFilter, LockoutStore } from '../options/lockout-store'
import { LockoutSchema } from '../options/parts'
import type { Settings } from '../options/settings'
import type { HeldGuesses } from './held-guesses'
import { Lockout, type OpenStore, type UserSet } from './lockout'
import { type CountBy, foldName } from './records'
import { MemoryStore } from './stores/memory'
import { RemoteStore } from './stores/remote'

/** Whom `unlock` lets in again. */
export interface UnlockTarget {
  username?: string
  ip?: string
}

/** A way in which some guard counts in a store. */
interface Use {
  realm: string
  by: CountBy
}

/** What `ip` is counted under. A store's own keys show an IPv6 client as its /64, so that form is taken too. */
function networkOf (ip: string): string {
  const address = parseClientAddress(String(ip).replace(/(?<=:)\/64$/, ''))
  if (address === undefined) throw invalidOption('unlock.ip', 'is not an IP address. Give one such as "203.0.113.7".')
  return address.network
}

/** Undefined where the target has no part that `by` counts by. */
function filterFor ({ realm, by }: Use, username?: string, network?: string): LockoutFilter | undefined {
  if (by === 'ip') return network === undefined ? undefined : { realm, username: '', ip: network }
  if (username === undefined) return { realm, ip: network }
  return { realm, username: foldName(username), ip: by === 'username' ? '' : network }
}

/** The stores that one registration counts in. */
export class LockoutStores {
  /** By the `store` option, which is undefined for this process's memory. */
  readonly #stores = new Map<LockoutStore | undefined, OpenStore & { uses: Map<string, Use> }>()

  constructor (private readonly warnings: Warnings, private readonly held: HeldGuesses) {}

  lockoutFor ({ lockout, lockoutStorage, timeout }: Settings, userSet: UserSet): Lockout | undefined {
    if (lockout === false) return undefined
    const options = { ...lockout === true ? {} : lockout, ...lockoutStorage }
    const { store: given, ...policy } = withDefaults<typeof LockoutSchema, 'store' | 'secret'>(LockoutSchema, options)

    let open = this.#stores.get(given)
    if (open === undefined) {
      const store = given === undefined ? new MemoryStore() : new RemoteStore(given, this.warnings)
      open = { store, inFlight: new Map(), uses: new Map() }
      this.#stores.set(given, open)
    }
    open.uses.set(`${policy.by} ${userSet.realm}`, { realm: userSet.realm, by: policy.by })
    return new Lockout({ ...policy, timeout }, open, userSet, this.held)
  }

  async unlock (who: UnlockTarget): Promise<void> {
    const { username, ip } = who ?? {}
    if ((username ?? ip) === undefined || (username !== undefined && typeof username !== 'string')) {
      throw invalidOption('unlock', 'needs { username }, { ip } or both, as strings.')
    }
    const network = ip === undefined ? undefined : networkOf(ip)
    await Promise.all([...this.#stores.values()].flatMap(({ store, uses }) => {
      const filters = [...uses.values()].flatMap((use) => filterFor(use, username, network) ?? [])
      return filters.map((filter) => store.unlock(filter))
    }))
  }

  close (): void {
    for (const { store } of this.#stores.values()) if (store instanceof RemoteStore) store.close()
  }
}
