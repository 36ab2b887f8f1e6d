import { detach } from '../../core/text'
import type { LockoutFilter, LockoutKey, LockoutRule, LockoutState, LockoutStore } from '../../options/lockout-store'
import { CLEAR, isSameGuess } from '../records'

/** Counts are kept for at least this many further guesses, and at most twice as many. */
const GENERATION = 25_000
const MAX_LOCKS = 100_000

interface Count {
  expires: number
  /** Undefined for a lock that found the table of locks full. */
  guesses: readonly string[] | undefined
}

/** A bounded store. Locks have a table of their own, so that a flood of new names cannot push one out. */
export class MemoryStore implements LockoutStore {
  /** A number for each realm. Realms come from the options, so they are few, but they may be long. */
  readonly #realms = new Map<string, number>()
  /** When each lock ends. */
  readonly #locks = new Map<string, number>()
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
    const left = expires - Date.now()
    if (left <= 0) {
      this.#delete(text)
      return CLEAR
    }
    return count?.guesses === undefined ? { lockedFor: left, guesses: [] } : { lockedFor: 0, guesses: count.guesses }
  }

  fail (key: LockoutKey, guess: string, rule: LockoutRule): LockoutState {
    const before = this.check(key)
    if (before.lockedFor > 0) return before
    const isCounted = before.guesses.some((counted) => isSameGuess(counted, guess))
    const guesses = isCounted ? before.guesses : before.guesses.concat(detach(guess))
    const locks = guesses.length >= rule.maxFailures
    const after = locks ? { lockedFor: rule.duration, guesses: [] } : { lockedFor: 0, guesses }
    this.adopt(key, after, rule)
    return after
  }

  /** Takes a state as it is. A window that is open keeps its end. */
  adopt (key: LockoutKey, { lockedFor, guesses }: LockoutState, rule: LockoutRule): void {
    const text = this.#textOf(key)
    const now = Date.now()
    const earlier = this.#countOf(text)
    const isWindowOpen = earlier?.guesses !== undefined && earlier.expires > now
    const newGuesses = guesses.length - (this.#recent.get(text)?.guesses?.length ?? 0)
    this.#delete(text)

    if (lockedFor > 0 && this.#hasRoomForLock(now)) {
      this.#locks.set(detach(text), now + lockedFor)
    } else if (lockedFor > 0) {
      this.#keep(text, { expires: now + lockedFor, guesses: undefined }, 1)
    } else if (guesses.length > 0) {
      this.#keep(text, { expires: isWindowOpen ? earlier.expires : now + rule.window, guesses }, newGuesses)
    }
  }

  forgive (key: LockoutKey, owner: string): void {
    const text = this.#textOf(key)
    const count = this.#countOf(text)
    if (count?.guesses === undefined) return
    count.guesses = count.guesses.filter((guess) => !guess.startsWith(owner))
    if (count.guesses.length === 0) this.#delete(text)
  }

  unlock ({ realm, username, ip }: LockoutFilter): void {
    const wanted = [String(this.#realms.get(realm)), username, ip]
    for (const table of [this.#locks, this.#recent, this.#older]) {
      for (const text of table.keys()) {
        if (text.split('\n').every((part, index) => (wanted[index] ?? part) === part)) table.delete(text)
      }
    }
  }

  #textOf ({ realm, username, ip }: LockoutKey): string {
    if (!this.#realms.has(realm)) this.#realms.set(realm, this.#realms.size)
    return `${this.#realms.get(realm)}\n${username}\n${ip}`
  }

  #countOf (text: string): Count | undefined {
    return this.#recent.get(text) ?? this.#older.get(text)
  }

  #keep (text: string, count: Count, newGuesses: number): void {
    this.#recent.set(detach(text), count)
    this.#guessesInRecent += Math.max(0, newGuesses)
    if (this.#guessesInRecent < GENERATION) return
    this.#older = this.#recent
    this.#recent = new Map()
    this.#guessesInRecent = 0
  }

  #delete (text: string): void {
    this.#locks.delete(text)
    this.#recent.delete(text)
    this.#older.delete(text)
  }

  #hasRoomForLock (now: number): boolean {
    if (this.#locks.size >= MAX_LOCKS && now >= this.#nextSweep) {
      this.#nextSweep = now + 1000
      for (const [text, expires] of this.#locks) if (expires <= now) this.#locks.delete(text)
    }
    return this.#locks.size < MAX_LOCKS
  }
}
