// The rule: count different wrong guesses, and refuse everything during a lock.
import type { Attempt } from '../core/attempt'
import { isInvalidCredentials, type Reason } from '../core/errors'
import type { Account, Credentials } from '../core/user'
import { clientOf, onLeaveOf } from '../http/client'
import type { LockoutKey } from '../options/lockout-store'
import type { KnownHeader } from '../passwords/cache'
import { keyedDigestOf } from '../passwords/keyed-digest'
import type { HeldGuesses } from './held-guesses'
import { InFlightGuesses } from './in-flight'
import { type CountBy, guessIdOf, isClear, keyOf, ownerOf, textOf } from './records'
import { MemoryStore } from './stores/memory'
import type { RemoteStore, StorePolicy } from './stores/remote'

/** A store, and the logins that are under way at its keys. All guards that count in one store share this. */
export interface OpenStore {
  store: MemoryStore | RemoteStore
  inFlight: Map<string, InFlightGuesses>
}

/** The users that one `register` or override declared. A guard that only renames the realm counts with them. */
export interface UserSet {
  realm: string
  /** The same on every server that runs the same program. */
  id: string
}

export interface LockoutPolicy extends StorePolicy {
  by: CountBy
  secret?: string | undefined
  /** How long a guess may be held. */
  timeout: number
}

/** One login's place among those in flight at its key. It is given up with the login's result. */
export type ReleaseSlot = (result: Account | Reason) => Promise<void>

export class Lockout {
  constructor (
    private readonly policy: LockoutPolicy,
    private readonly open: OpenStore,
    private readonly userSet: UserSet,
    private readonly held: HeldGuesses
  ) {}

  /** Whether this counts all that `other` would, under the same keys, and locks at least as early. */
  covers (other: Lockout): boolean {
    const { open, userSet, policy } = this
    const hasSameKeys = open === other.open && userSet.realm === other.userSet.realm && policy.by === other.policy.by
    return hasSameKeys && policy.maxFailures <= other.policy.maxFailures
  }

  /** Whether no one is guessing at this key, so that a header that has logged in before needs no place there. */
  isClear (attempt: Attempt, { username }: KnownHeader): boolean {
    const { store, inFlight } = this.open
    if (!(store instanceof MemoryStore)) return false
    if (store.isEmpty && inFlight.size === 0) return true
    const key = this.#keyOf(attempt, username)
    return isClear(store.check(key)) && (inFlight.size === 0 || !inFlight.has(textOf(key)))
  }

  /** The same for a store that must be waited for. */
  async isClearInStore (attempt: Attempt, known: KnownHeader): Promise<boolean> {
    const { store, inFlight } = this.open
    if (store instanceof MemoryStore) return this.isClear(attempt, known)
    const key = this.#keyOf(attempt, known.username)
    // During a lock, the right password must not take one trip to the store more than a wrong one.
    return !inFlight.has(textOf(key)) && isClear(store.lastSeen(key)) && isClear(await store.check(key, this.policy))
  }

  /**
   * Waits until the login may be verified. Gives undefined under a lock. `hostMatters` is true where a callback is
   * asked, which may know another account of the same name under each host.
   */
  async enter (attempt: Attempt, credentials: Credentials, hostMatters: boolean): Promise<ReleaseSlot | undefined> {
    const { policy, open, held } = this
    const { request } = attempt
    const { username, password } = credentials
    const context = { userSet: this.userSet.id, host: request.host, hostMatters, client: clientOf(attempt) }
    const digest = keyedDigestOf(context.userSet, hostMatters ? context.host : '', username, password)
    const key = this.#keyOf(attempt, password === '' ? undefined : username)
    const text = textOf(key)

    const inFlight = open.inFlight.get(text) ?? new InFlightGuesses()
    if (inFlight.holders++ === 0) open.inFlight.set(text, inFlight)
    let hasStarted = false
    function release (): void {
      if (hasStarted) inFlight.finish(digest)
      if (--inFlight.holders === 0) open.inFlight.delete(text)
    }

    try {
      const { version } = inFlight
      inFlight.learn(await open.store.check(key, policy), version)
      // A request whose own held guess takes up the room would wait for itself.
      hasStarted = held.holdsRoomIn(inFlight, request)
        ? inFlight.startAtOnce(digest)
        : await inFlight.start(digest, policy.maxFailures, onLeaveOf(request))
    } finally {
      if (!hasStarted) release()
    }
    if (!hasStarted) {
      attempt.lockedFor = inFlight.state.lockedFor
      return undefined
    }

    // The guess's id takes two HMACs, so it is made only where it is needed.
    const guessId = (): string => guessIdOf(credentials, context, policy.secret)
    async function settle (counts: boolean): Promise<void> {
      try {
        if (counts) await inFlight.count(guessId(), (id) => open.store.fail(key, id, policy))
      } finally {
        release()
      }
    }

    return async (result) => {
      if (typeof result !== 'string' && inFlight.state.guesses.length > 0) {
        const owner = ownerOf(guessId())
        if (inFlight.forgive(owner)) open.store.forgive(key, owner)
      }
      const isWrong = typeof result === 'string' &&
        (result === 'forbidden' || isInvalidCredentials(result) || attempt.isDisproved)
      if (isWrong && held.isNeeded) held.hold(request, { credentials, inFlight, settle }, policy.timeout)
      else await settle(isWrong)
    }
  }

  #keyOf (attempt: Attempt, username: string | undefined): LockoutKey {
    return keyOf(this.userSet.realm, this.policy.by, username, clientOf(attempt))
  }
}
