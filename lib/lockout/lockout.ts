// The rule: count different wrong passwords, and refuse every login during a lock.
//
// A login calls `enter`, which checks for a lock and waits for a slot. Once its password has been
// verified, the login releases the slot with the result. That counts a guess, or forgives some.
import type { Attempt } from '../core/attempt'
import { isInvalidCredentials, type Reason } from '../core/errors'
import type { Account, Credentials } from '../core/user'
import { clientOf, onLeaveOf } from '../http/client'
import type { LockoutKey } from '../options/lockout-store'
import type { KnownHeader } from '../passwords/cache'
import { keyedDigestOf } from '../passwords/keyed-digest'
import type { ForgivenGuesses } from './forgiven-guesses'
import { type GuessContext, guessIdOf, ownerOf } from './guess-id'
import type { HeldGuesses } from './held-guesses'
import type { InFlightGuesses, InFlightTable, SlotResult } from './in-flight'
import type { LockWarnings, WarningPolicy } from './lock-warnings'
import { isEmptyState, keyOf } from './records'
import { MemoryStore } from './stores/memory'
import type { RemoteStore, StorePolicy } from './stores/remote'

/** A store, and what this process keeps beside it. All guards that count in it share this. */
export interface SharedStore {
  store: MemoryStore | RemoteStore
  inFlightByKey: InFlightTable
  forgiven: ForgivenGuesses
  warnings: LockWarnings
}

/** The users that one `register` or override declared. A guard that inherits them shares this. */
export interface UserSet {
  realm: string
  /** The same on every server that runs the same program. */
  id: string
}

export interface LockoutPolicy extends StorePolicy, WarningPolicy {
  secret?: string | undefined
  /** How long a guess may be held before it is counted. */
  timeout: number
  hasValidate: boolean
}

/** Call it once, with the login's result, to release the slot. */
export type ReleaseSlot = (result: Account | Reason) => Promise<void>

/** One login, from `enter` until its slot is freed. */
interface SlotHolder {
  attempt: Attempt
  credentials: Credentials
  context: GuessContext
  key: LockoutKey
  /** The same for logins that are one guess. It is cheaper than the guess's id. */
  digest: string
  inFlight: InFlightGuesses
}

/** Whether the client has learned that its password is wrong. A failing database tells nothing. */
function isWrongGuess (reason: Reason, attempt: Attempt): boolean {
  // Roles are checked later, so here "forbidden" is a 403 that `findUser` or `validate` threw.
  return isInvalidCredentials(reason) || reason === 'forbidden' || attempt.isDisproved
}

export class Lockout {
  constructor (
    private readonly policy: LockoutPolicy,
    private readonly shared: SharedStore,
    private readonly userSet: UserSet,
    private readonly held: HeldGuesses
  ) {}

  /** Whether this counts all that `other` would, under the same keys, and locks no later. */
  covers (other: Lockout): boolean {
    return this.shared === other.shared &&
      this.userSet.realm === other.userSet.realm &&
      this.policy.by === other.policy.by &&
      this.policy.maxFailures <= other.policy.maxFailures
  }

  /**
   * Whether there is no lock, no login under way and no guess to forgive. A header that has logged
   * in before may then skip `enter`, which saves its decoding, a digest and several promises.
   * It is false too where only the store can tell, which `isClearInStore` then asks.
   */
  isSurelyClear (attempt: Attempt, known: KnownHeader): boolean {
    const { store, inFlightByKey } = this.shared
    if (!(store instanceof MemoryStore)) return false
    if (store.isEmpty && inFlightByKey.isEmpty) return true

    const key = this.#keyOf(attempt, known.username)
    if (!isEmptyState(store.check(key)) || inFlightByKey.get(key) !== undefined) return false

    const apiKeys = this.#apiKeysKeyOf(attempt)
    return apiKeys === undefined || store.check(apiKeys).guesses.length === 0
  }

  /** Like `isSurelyClear`, but it also asks a store that must be waited for. */
  async isClearInStore (attempt: Attempt, known: KnownHeader): Promise<boolean> {
    const { store, inFlightByKey } = this.shared
    if (store instanceof MemoryStore) return this.isSurelyClear(attempt, known)

    const key = this.#keyOf(attempt, known.username)
    if (inFlightByKey.get(key) !== undefined) return false
    // `enter` asks the store too. During a lock, a second trip would reveal the right password.
    if (!isEmptyState(store.lastSeen(key))) return false

    const apiKeys = this.#apiKeysKeyOf(attempt)
    if (apiKeys === undefined) return isEmptyState(await store.check(key, this.policy))

    const [own, ofApiKeys] = await Promise.all([
      store.check(key, this.policy),
      store.check(apiKeys, this.policy)
    ])
    return isEmptyState(own) && ofApiKeys.guesses.length === 0
  }

  /**
   * Waits until the login may be verified. During a lock, it sets `attempt.lockedFor` and resolves
   * to `'locked'`. `hostMatters` is true where a callback is asked, which may have another account
   * of the same name under each host.
   */
  async enter (
    attempt: Attempt,
    credentials: Credentials,
    hostMatters: boolean
  ): Promise<ReleaseSlot | 'locked'> {
    const login = this.#join(attempt, credentials, hostMatters)

    let slot: SlotResult | undefined
    try {
      slot = await this.#waitForSlot(login)
    } finally {
      if (slot !== 'taken') this.shared.inFlightByKey.leave(login.key)
    }

    if (slot === 'locked') {
      attempt.lockedFor = login.inFlight.state.lockedFor
      return 'locked'
    }
    return (result) => this.#release(login, result)
  }

  #join (attempt: Attempt, credentials: Credentials, hostMatters: boolean): SlotHolder {
    const { username, password } = credentials
    const { host } = attempt.request
    const userSet = this.userSet.id
    const client = clientOf(attempt)
    const key = this.#keyOf(attempt, password === '' ? undefined : username)

    return {
      attempt,
      credentials,
      context: { userSet, host, hostMatters, client },
      key,
      digest: keyedDigestOf(userSet, hostMatters ? host : '', username, password),
      inFlight: this.shared.inFlightByKey.join(key)
    }
  }

  async #waitForSlot ({ attempt, key, digest, inFlight }: SlotHolder): Promise<SlotResult> {
    const { request } = attempt
    const { version } = inFlight
    const state = await this.shared.store.check(key, this.policy)
    inFlight.update(state, version)

    // If an earlier guard of this request holds the last slot, the request would wait for itself.
    if (this.held.holdsSlotIn(inFlight, request)) return inFlight.takeSlot(digest)
    return inFlight.waitForSlot(digest, this.policy.maxFailures, onLeaveOf(request))
  }

  async #release (login: SlotHolder, result: Account | Reason): Promise<void> {
    if (typeof result !== 'string') {
      await this.#forgiveAndLeave(login)
    } else if (!isWrongGuess(result, login.attempt)) {
      this.#leave(login)
    } else if (this.held.isNeeded) {
      this.#hold(login, result)
    } else {
      await this.#countAndLeave(login, result)
    }
  }

  async #forgiveAndLeave (login: SlotHolder): Promise<void> {
    this.shared.warnings.noteGoodLogin(login, this.policy)
    this.#forgiveGuesses(login)
    this.#leave(login)

    const apiKeys = this.#apiKeysKeyOf(login.attempt)
    if (apiKeys !== undefined && login.credentials.password !== '') {
      await this.#forgiveEmptyPassword(login, apiKeys)
    }
  }

  /** Clears the guesses that this client has made at this name. */
  #forgiveGuesses ({ credentials, context, key, inFlight }: SlotHolder): void {
    // An id takes two HMACs, which most logins can do without.
    if (inFlight.state.guesses.length === 0) return

    const owner = ownerOf(this.#guessIdOf(credentials, context))
    const own = inFlight.guesses.filter((guess) => guess.startsWith(owner))
    if (own.length === 0) return

    const outcome = this.shared.forgiven.add(key, own, this.policy)
    if (outcome === 'added') this.#forgive(key, owner)
  }

  /**
   * pip sends `name:` before it sends the password, which counts as a guess at an API key. This
   * clears that one guess, and no other that was made at an API key.
   */
  async #forgiveEmptyPassword (login: SlotHolder, key: LockoutKey): Promise<void> {
    const { credentials, context } = login
    const { store, forgiven } = this.shared
    // The password was right, so a store that fails now is no reason to refuse it.
    const { guesses } = await store.check(key, { ...this.policy, onStoreError: 'local' })
    if (guesses.length === 0) return

    const nameAlone = { username: credentials.username, password: '' }
    const owner = ownerOf(this.#guessIdOf(nameAlone, context))
    const own = guesses.filter((guess) => guess.startsWith(owner))
    if (own.length === 0) return

    // A name with a stored password is no API key, so any number of colleagues may do this.
    // If `validate` accepts a token under any name, an attacker with one token could clear each of
    // his guesses at an API key. So those count toward the limit.
    const mayBeAnyName = this.policy.hasValidate && context.hostMatters
    const outcome = mayBeAnyName ? forgiven.add(key, own, this.policy) : 'added'
    if (outcome === 'added') this.#forgive(key, owner)
  }

  #forgive (key: LockoutKey, owner: string): void {
    this.shared.inFlightByKey.get(key)?.forgive(owner)
    this.shared.store.forgive(key, owner)
  }

  /** Puts off the count, since another set of users may yet admit this login. */
  #hold (login: SlotHolder, reason: Reason): void {
    const { attempt, credentials, inFlight } = login
    const guess = {
      credentials,
      inFlight,
      count: () => this.#countAndLeave(login, reason),
      drop: () => this.#leave(login)
    }
    this.held.hold(attempt.request, guess, this.policy.timeout)
  }

  async #countAndLeave (login: SlotHolder, reason: Reason): Promise<void> {
    const { credentials, context, key, inFlight } = login
    const { store, warnings } = this.shared
    const { policy } = this

    try {
      warnings.noteGuess(login, reason, policy)
      const guess = this.#guessIdOf(credentials, context)
      const outcome = await inFlight.count(guess, (id) => store.fail(key, id, policy))
      if (outcome === 'started-lock') {
        warnings.lockStarted(login, reason, inFlight.state.lockedFor, policy)
      }
    } finally {
      this.#leave(login)
    }
  }

  #leave ({ key, digest, inFlight }: SlotHolder): void {
    inFlight.freeSlot(digest)
    this.shared.inFlightByKey.leave(key)
  }

  #guessIdOf (credentials: Credentials, context: GuessContext): string {
    return guessIdOf(credentials, context, this.policy.secret)
  }

  #keyOf (attempt: Attempt, username: string | undefined): LockoutKey {
    const { realm } = this.userSet
    return keyOf(realm, this.policy.by, username, clientOf(attempt))
  }

  /** Where this client's names with no password are counted, if such names are accepted. */
  #apiKeysKeyOf (attempt: Attempt): LockoutKey | undefined {
    return this.policy.allowEmptyCredentials ? this.#keyOf(attempt, undefined) : undefined
  }
}
