// Stands in front of a store that can fail or hang.
import { setTimeout as sleep } from 'node:timers/promises'
import { CheckFailed } from '../../core/errors'
import type { Awaitable } from '../../core/objects'
import type { Warnings } from '../../core/warnings'
import type { LockoutFilter, LockoutKey, LockoutRule, LockoutState, LockoutStore } from '../../options/lockout-store'
import { safeCause } from '../../passwords/conceal'
import { merged, textOf } from '../records'
import { MemoryStore } from './memory'

/** How long the store has for one call. */
const TIMEOUT = 400
const UNLOCK_TIMEOUT = 10_000
const RETRY_EVERY = 500

export interface StorePolicy extends LockoutRule {
  onStoreError: 'local' | 'refuse'
}

/** A replica or a full server refuses writes, and still answers reads. */
type Access = 'read' | 'write'

/** No client has this key, and its one guess starts no lock. */
const PROBE_KEY: LockoutKey = { realm: 'fastify-basic-guard', username: 'probe', ip: '0.0.0.0' }
const PROBE_RULE: LockoutRule = { maxFailures: 1000, window: 1000, duration: 1000 }

const IS_DOWN = 'The lockout store failed. Requests follow onStoreError until it answers again.'
const FAILED_ONCE = 'The lockout store failed for one login, which followed onStoreError. ' +
  'It was away for a moment, or it does not take every name and address.'
const IS_BACK = 'The lockout store answers again.'

class TooSlow extends Error {}

async function within<T> (time: number, work: () => Awaitable<T>): Promise<T> {
  let timer: NodeJS.Timeout | undefined
  const timeout = new Promise<never>((_resolve, reject) => {
    const giveUp = (): void => reject(new TooSlow(`The lockout store did not answer within ${time} ms`))
    // In two halves, so that a stall of our own event loop is not taken for the store's.
    timer = setTimeout(() => { timer = setTimeout(giveUp, time / 2) }, time / 2)
  })
  try {
    return await Promise.race([work(), timeout])
  } finally {
    clearTimeout(timer)
  }
}

function wellFormed (state: LockoutState): LockoutState {
  if (Number.isFinite(state?.lockedFor) && state.lockedFor >= 0 && Array.isArray(state.guesses)) return state
  throw new Error('The lockout store did not return { lockedFor, guesses }')
}

const succeeds = (work: () => unknown): Promise<boolean> => within(TIMEOUT, work).then(() => true, () => false)

export class RemoteStore {
  /** What the store last said, so that an outage lifts no lock. */
  readonly #seen = new MemoryStore()
  /** What was counted during an outage. It stays in force afterwards. */
  readonly #local = new MemoryStore()
  /** The kinds of access that are failing. */
  readonly #down = new Set<Access>()
  /** The checks that will be sent when this turn of the event loop ends. */
  readonly #unsent = new Map<string, Promise<LockoutState>>()
  /** Set after a call has failed, until a probe has shown whether the store is down. */
  #doubt: Promise<void> | undefined
  #hasFailedOnce = false
  #isClosed = false

  constructor (private readonly store: LockoutStore, private readonly warnings: Warnings) {}

  /** The requests of one turn share a check. None joins one that is on its way, which might miss a new lock. */
  check (key: LockoutKey, policy: StorePolicy): Promise<LockoutState> {
    const text = policy.onStoreError + textOf(key)
    let answer = this.#unsent.get(text)
    if (answer === undefined) {
      answer = new Promise((resolve) => setImmediate(() => {
        this.#unsent.delete(text)
        resolve(this.#checkNow(key, policy))
      }))
      this.#unsent.set(text, answer)
    }
    return answer
  }

  lastSeen (key: LockoutKey): LockoutState {
    return merged(this.#seen.check(key), this.#local.check(key))
  }

  async fail (key: LockoutKey, guess: string, policy: StorePolicy): Promise<LockoutState> {
    const { maxFailures, window, duration } = policy
    const rule = { maxFailures, window, duration }
    const shared = await this.#ask('write', () => this.#write(key, guess, rule))
    if (shared !== undefined) this.#seen.adopt(key, shared, rule)
    const local = this.#local.check(key)
    if (shared !== undefined && local.guesses.length === 0) return merged(shared, local)

    this.#local.adopt(key, merged(this.#seen.check(key), local), rule)
    const counted = this.#local.fail(key, guess, rule)
    if (shared === undefined && policy.onStoreError === 'refuse') throw new CheckFailed('unavailable')
    return counted
  }

  /** No request waits for this. */
  forgive (key: LockoutKey, owner: string): void {
    this.#seen.forgive(key, owner)
    this.#local.forgive(key, owner)
    this.#ask('write', () => this.store.forgive(key, owner))
  }

  async unlock (filter: LockoutFilter): Promise<void> {
    this.#seen.unlock(filter)
    this.#local.unlock(filter)
    await within(UNLOCK_TIMEOUT, () => this.store.unlock(filter))
  }

  close (): void {
    this.#isClosed = true
  }

  async #read (key: LockoutKey): Promise<LockoutState> {
    return wellFormed(await this.store.check(key))
  }

  async #write (key: LockoutKey, guess: string, rule: LockoutRule): Promise<LockoutState> {
    return wellFormed(await this.store.fail(key, guess, rule))
  }

  async #checkNow (key: LockoutKey, policy: StorePolicy): Promise<LockoutState> {
    const shared = await this.#ask('read', () => this.#read(key))
    // A store that cannot count is no protection, however well it reads.
    if (policy.onStoreError === 'refuse' && (shared === undefined || this.#down.size > 0)) {
      throw new CheckFailed('unavailable')
    }
    if (shared !== undefined) this.#seen.adopt(key, shared, policy)
    return shared === undefined ? this.lastSeen(key) : merged(shared, this.#local.check(key))
  }

  /** Gives undefined where the store fails. While it is down no request waits for it, and no commands pile up. */
  async #ask<T> (access: Access, work: () => Awaitable<T>): Promise<T | undefined> {
    if (this.#doubt !== undefined) await this.#doubt
    if (this.#down.has('read') || this.#down.has(access)) return undefined
    try {
      return await within(TIMEOUT, work)
    } catch (error) {
      // A client chooses the name in a key, so one failed call must not put the store out of use for everyone.
      if (!this.#down.has(access)) this.#doubt ??= this.#diagnose(access, error, work)
      if (!(error instanceof TooSlow)) await this.#doubt
      return undefined
    }
  }

  async #diagnose (access: Access, error: unknown, failed: () => unknown): Promise<void> {
    const works = await this.#passesProbe(access)
    this.#doubt = undefined
    if (this.#isClosed) return
    if (!works) {
      if (this.#down.size === 0) this.warnings.report('LOCKOUT_STORE', IS_DOWN, 'error', safeCause(error, []))
      this.#keepDownUntilBack(access, failed)
    } else if (!this.#hasFailedOnce) {
      this.#hasFailedOnce = true
      this.warnings.report('LOCKOUT_STORE', FAILED_ONCE, 'error', safeCause(error, []))
      this.warnings.log.info(IS_BACK)
    }
  }

  #passesProbe (access: Access): Promise<boolean> {
    return succeeds(() => access === 'read' ? this.#read(PROBE_KEY) : this.#write(PROBE_KEY, 'probe', PROBE_RULE))
  }

  async #keepDownUntilBack (access: Access, failed: () => unknown): Promise<void> {
    this.#down.add(access)
    do {
      await sleep(RETRY_EVERY, undefined, { ref: false })
      if (this.#isClosed) return
      // An app's own store may take no key of our making, so the call that failed is tried again too.
    } while (!await this.#passesProbe(access) && !await succeeds(failed))
    this.#down.delete(access)
    if (this.#down.size === 0) this.warnings.log.info(IS_BACK)
  }
}
