// The default store. Its memory is bounded, whatever names and addresses an attacker sends.
import { detach } from '../../core/text'
import type {
  LockoutFilter,
  LockoutKey,
  LockoutRule,
  LockoutState,
  LockoutStore
} from '../../options/lockout-store'
import { isSameGuess } from '../guess-id'
import { CLEAR } from '../records'

/** A count is kept for at least this many further guesses, and at most twice as many. */
const GUESSES_PER_GENERATION = 25_000
const MAX_LOCKS = 100_000
const SWEEP_INTERVAL = 1000

interface Count {
  expires: number
  /** Undefined for a lock that is kept among the counts, because the table of locks was full. */
  guesses: readonly string[] | undefined
}

export class MemoryStore implements LockoutStore {
  /** A number stands for each realm in a key. Realms are few, but they may be long. */
  readonly #realmNumbers = new Map<string, number>()
  /** When each lock ends. Locks are kept apart, so that a flood of new names evicts none. */
  readonly #locks = new Map<string, number>()
  /** Two generations of counts. When the recent one is full, the older one is dropped. */
  #recent = new Map<string, Count>()
  #older = new Map<string, Count>()
  #guessesInRecent = 0
  #nextSweep = 0

  get isEmpty (): boolean {
    return this.#locks.size + this.#recent.size + this.#older.size === 0
  }

  check (key: LockoutKey): LockoutState {
    if (this.isEmpty) return CLEAR

    const text = this.#textOf(key)
    const count = this.#countOf(text)
    const expires = count?.expires ?? this.#locks.get(text)
    if (expires === undefined) return CLEAR

    const timeLeft = expires - Date.now()
    if (timeLeft <= 0) {
      this.#delete(text)
      return CLEAR
    }
    return count?.guesses === undefined
      ? { lockedFor: timeLeft, guesses: [] }
      : { lockedFor: 0, guesses: count.guesses }
  }

  fail (key: LockoutKey, guess: string, rule: LockoutRule): LockoutState {
    const before = this.check(key)
    if (before.lockedFor > 0) return before

    const isRepeat = before.guesses.some((counted) => isSameGuess(counted, guess))
    const guesses = isRepeat ? before.guesses : before.guesses.concat(detach(guess))
    const after = guesses.length >= rule.maxFailures
      ? { lockedFor: rule.duration, guesses: [] }
      : { lockedFor: 0, guesses }

    this.set(key, after, rule)
    return after
  }

  /** Replaces a key's state. A window that is open keeps its end. */
  set (key: LockoutKey, state: LockoutState, rule: LockoutRule): void {
    const { lockedFor, guesses } = state
    const text = this.#textOf(key)
    const now = Date.now()

    const earlier = this.#countOf(text)
    const isWindowOpen = earlier?.guesses !== undefined && earlier.expires > now
    const alreadyInRecent = this.#recent.get(text)?.guesses?.length ?? 0
    this.#delete(text)

    if (lockedFor > 0) {
      this.#addLock(text, now, lockedFor)
    } else if (guesses.length > 0) {
      const expires = isWindowOpen ? earlier.expires : now + rule.window
      this.#addCount(text, { expires, guesses }, guesses.length - alreadyInRecent)
    }
  }

  forgive (key: LockoutKey, owner: string): void {
    const text = this.#textOf(key)
    const count = this.#countOf(text)
    if (count?.guesses === undefined) return

    count.guesses = count.guesses.filter((guess) => !guess.startsWith(owner))
    if (count.guesses.length === 0) this.#delete(text)
  }

  unlock (filter: LockoutFilter): void {
    const wantedRealm = String(this.#realmNumbers.get(filter.realm))

    function matches (text: string): boolean {
      const [realm, username, ip] = text.split('\n')
      return realm === wantedRealm &&
        username === (filter.username ?? username) &&
        ip === (filter.ip ?? ip)
    }

    for (const table of [this.#locks, this.#recent, this.#older]) {
      for (const text of table.keys()) {
        if (matches(text)) table.delete(text)
      }
    }
  }

  #textOf ({ realm, username, ip }: LockoutKey): string {
    const numbers = this.#realmNumbers
    if (!numbers.has(realm)) numbers.set(realm, numbers.size)
    return `${numbers.get(realm)}\n${username}\n${ip}`
  }

  #countOf (text: string): Count | undefined {
    return this.#recent.get(text) ?? this.#older.get(text)
  }

  #addCount (text: string, count: Count, newGuesses: number): void {
    this.#recent.set(detach(text), count)
    this.#guessesInRecent += Math.max(0, newGuesses)
    if (this.#guessesInRecent < GUESSES_PER_GENERATION) return

    this.#older = this.#recent
    this.#recent = new Map()
    this.#guessesInRecent = 0
  }

  #addLock (text: string, now: number, lockedFor: number): void {
    const expires = now + lockedFor
    if (this.#locks.size >= MAX_LOCKS) this.#sweepLocks(now)

    if (this.#locks.size < MAX_LOCKS) {
      this.#locks.set(detach(text), expires)
    } else {
      this.#addCount(text, { expires, guesses: undefined }, 1)
    }
  }

  /** Drops the locks that have ended. It reads the whole table, so it does not run for each. */
  #sweepLocks (now: number): void {
    if (now < this.#nextSweep) return
    this.#nextSweep = now + SWEEP_INTERVAL

    for (const [text, expires] of this.#locks) {
      if (expires <= now) this.#locks.delete(text)
    }
  }

  #delete (text: string): void {
    this.#locks.delete(text)
    this.#recent.delete(text)
    this.#older.delete(text)
  }
}
