// A good login clears the guesses from its IP address. An attacker who shares that address could
// guess for ever between the logins of others, so only so many are forgiven in each window.
import { detach } from '../core/text'
import type { LockoutFilter, LockoutKey, LockoutRule } from '../options/lockout-store'
import { fieldOf } from './guess-id'
import { MemoryStore } from './stores/memory'

/** The limit, as a multiple of `maxFailures`. */
const LIMIT_FACTOR = 3

/** The guesses that this process has forgiven at each key, in the key's current window. */
export class ForgivenGuesses {
  readonly #byKey = new MemoryStore()

  /**
   * Adds all of the guesses, or none if they would pass the limit. A guess that was forgiven
   * before is free, so a cron job with a stale password cannot use up its colleagues' share.
   */
  add (key: LockoutKey, guesses: readonly string[], rule: LockoutRule): 'added' | 'over-limit' {
    const earlier = this.#byKey.check(key).guesses
    const all = new Set(earlier)
    for (const guess of guesses) {
      all.add(detach(fieldOf(guess)))
    }

    if (all.size === earlier.length) return 'added'
    if (all.size > LIMIT_FACTOR * rule.maxFailures) return 'over-limit'
    this.#byKey.set(key, { lockedFor: 0, guesses: [...all] }, rule)
    return 'added'
  }

  reset (filter: LockoutFilter): void {
    this.#byKey.unlock(filter)
  }
}
