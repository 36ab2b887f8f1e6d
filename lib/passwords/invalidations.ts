import { lookupName } from '../core/user'

/** A login that began before the oldest of these counts as invalidated. */
const MAX_KEPT = 1024

/** `invalidate` takes a name in any case. Undefined stands for all names. */
export function covers (invalidated: string | undefined, names: readonly string[]): boolean {
  if (invalidated === undefined) return true
  const wanted = lookupName(invalidated, false)
  return names.some((name) => lookupName(name, false) === wanted)
}

/** The latest calls of `invalidate`, for logins that were under way during one. */
export class Invalidations {
  /** How many calls there have been. */
  count = 0
  readonly #latest: Array<string | undefined> = []

  add (username: string | undefined): void {
    this.count++
    this.#latest.push(username)
    if (this.#latest.length > MAX_KEPT) this.#latest.shift()
  }

  /** Whether one of the names has been invalidated since `count` was `earlierCount`. */
  cover (names: readonly string[], earlierCount: number): boolean {
    const added = this.count - earlierCount
    if (added === 0) return false
    if (added > MAX_KEPT) return true
    return this.#latest.slice(-added).some((username) => covers(username, names))
  }
}
