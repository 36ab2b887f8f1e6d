// Wraps `lockout.store`, which can fail or hang, and applies `onStoreError` when it does.
import { CheckFailed } from '../../core/errors'
import type { Warnings } from '../../core/warnings'
import type {
  LockoutFilter,
  LockoutKey,
  LockoutRule,
  LockoutState,
  LockoutStore
} from '../../options/lockout-store'
import { type FailResult, stricterOf, textOf } from '../records'
import { CircuitBreaker } from './circuit-breaker'
import { MemoryStore } from './memory'
import { withTimeout } from './timeout'

/** `unlock` may have to scan the whole store. */
const UNLOCK_TIMEOUT = 10_000

/** No client has this key. */
const PROBE_KEY: LockoutKey = {
  realm: 'fastify-basic-guard',
  username: 'probe',
  ip: '0.0.0.0'
}

/** The probe's one guess starts no lock, and soon expires. */
const PROBE_RULE: LockoutRule = {
  maxFailures: 1000,
  window: 1000,
  duration: 1000
}

export interface StorePolicy extends LockoutRule {
  onStoreError: 'local' | 'refuse'
}

function wellFormed (state: LockoutState): LockoutState {
  const hasTime = Number.isFinite(state?.lockedFor) && state.lockedFor >= 0
  if (hasTime && Array.isArray(state.guesses)) return state
  throw new Error('The lockout store did not return { lockedFor, guesses }')
}

export class RemoteStore {
  readonly #breaker: CircuitBreaker
  /** What the store last said, so that an outage lifts no lock. */
  readonly #mirror = new MemoryStore()
  /** What was counted during an outage. It stays in force afterwards. */
  readonly #fallback = new MemoryStore()
  /** The checks that will be sent when this turn of the event loop ends. */
  readonly #unsentChecks = new Map<string, Promise<LockoutState>>()

  constructor (private readonly store: LockoutStore, warnings: Warnings) {
    const probes = {
      read: () => this.#read(PROBE_KEY),
      write: () => this.#write(PROBE_KEY, 'probe', PROBE_RULE)
    }
    this.#breaker = new CircuitBreaker(probes, warnings)
  }

  /**
   * Requests in one turn of the event loop share a check, which saves a command for each.
   * None joins a check that has been sent, since its answer might miss a new lock.
   */
  check (key: LockoutKey, policy: StorePolicy): Promise<LockoutState> {
    const batch = policy.onStoreError + textOf(key)
    const unsent = this.#unsentChecks.get(batch)
    if (unsent !== undefined) return unsent

    const answer = new Promise<LockoutState>((resolve) => {
      setImmediate(() => {
        this.#unsentChecks.delete(batch)
        resolve(this.#checkNow(key, policy))
      })
    })
    this.#unsentChecks.set(batch, answer)
    return answer
  }

  /** What this process knows of a key without asking the store. */
  lastSeen (key: LockoutKey): LockoutState {
    return stricterOf(this.#mirror.check(key), this.#fallback.check(key))
  }

  async fail (key: LockoutKey, guess: string, policy: StorePolicy): Promise<FailResult> {
    // The policy also holds the secret, which the app's store must not get.
    const { maxFailures, window, duration } = policy
    const rule = { maxFailures, window, duration }

    const remote = await this.#breaker.run('write', () => this.#write(key, guess, rule))
    if (remote === undefined) {
      const counted = this.#failLocally(key, guess, rule)
      if (policy.onStoreError === 'refuse') throw new CheckFailed('unavailable')
      return counted
    }

    this.#mirror.set(key, remote, rule)
    const local = this.#fallback.check(key)
    // The store lacks the guesses from an outage, so only this process can add them up.
    const state = local.guesses.length > 0
      ? this.#failLocally(key, guess, rule)
      : stricterOf(remote, local)
    return { ...state, wasLocked: remote.wasLocked }
  }

  /** No request waits for the store's answer to this. */
  forgive (key: LockoutKey, owner: string): void {
    this.#mirror.forgive(key, owner)
    this.#fallback.forgive(key, owner)
    this.#breaker.run('write', () => this.store.forgive(key, owner))
  }

  async unlock (filter: LockoutFilter): Promise<void> {
    this.#mirror.unlock(filter)
    this.#fallback.unlock(filter)
    await withTimeout(UNLOCK_TIMEOUT, () => this.store.unlock(filter))
  }

  close (): void {
    this.#breaker.stop()
  }

  async #checkNow (key: LockoutKey, policy: StorePolicy): Promise<LockoutState> {
    const remote = await this.#breaker.run('read', () => this.#read(key))

    // A store that refuses writes counts no guesses, however well it reads.
    const isFailing = remote === undefined || this.#breaker.isOpen
    if (isFailing && policy.onStoreError === 'refuse') {
      throw new CheckFailed('unavailable')
    }
    if (remote === undefined) return this.lastSeen(key)

    this.#mirror.set(key, remote, policy)
    return stricterOf(remote, this.#fallback.check(key))
  }

  /** Counts a guess in this process, on top of those that the store is known to have. */
  #failLocally (key: LockoutKey, guess: string, rule: LockoutRule): LockoutState {
    this.#fallback.set(key, this.lastSeen(key), rule)
    return this.#fallback.fail(key, guess, rule)
  }

  async #read (key: LockoutKey): Promise<LockoutState> {
    return wellFormed(await this.store.check(key))
  }

  async #write (key: LockoutKey, guess: string, rule: LockoutRule): Promise<FailResult> {
    return wellFormed(await this.store.fail(key, guess, rule))
  }
}
