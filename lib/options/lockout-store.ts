// What `lockout.store` must be.
import type { Awaitable } from '../core/objects'

/** Whose guesses are counted together. A part that `by` leaves out is `''`. */
export interface LockoutKey {
  realm: string
  /** Folded, so that all spellings of a name are one. At most 32 characters. */
  username: string
  /** An IPv4 address, or an IPv6 /64. */
  ip: string
}

/** The numbers from the `lockout` option. Times are milliseconds. */
export interface LockoutRule {
  maxFailures: number
  window: number
  duration: number
}

/** What a store holds for one key. */
export interface LockoutState {
  /** Milliseconds until the lock ends, or 0. */
  lockedFor: number
  /** The ids of the guesses counted in this window. */
  guesses: readonly string[]
}

/** Which keys to unlock. A part that is left out matches any. */
export interface LockoutFilter {
  realm: string
  username?: string | undefined
  ip?: string | undefined
}

/** Where guesses and locks are kept. Each method must be atomic, and may be sync or async. */
export interface LockoutStore {
  /** Returns the state of a key, which is `{ lockedFor: 0, guesses: [] }` for a new one. */
  check: (key: LockoutKey) => Awaitable<LockoutState>
  /**
   * Adds `guess` unless it is there, or the key is locked. The first guess opens the window; the
   * one that reaches `maxFailures` replaces them all with a lock. Returns the state after that.
   */
  fail: (key: LockoutKey, guess: string, rule: LockoutRule) => Awaitable<LockoutState>
  /** Removes the guesses whose id starts with `owner`. It never lifts a lock. */
  forgive: (key: LockoutKey, owner: string) => Awaitable<void>
  /** Removes every key of the realm that has the given parts. */
  unlock: (filter: LockoutFilter) => Awaitable<void>
}
