// An app may call `.with()` for each request. Such a hook lives for one request, and its users and
// their cache must outlive it, without piling up.
import { BoundedMap } from '../core/objects'
import { fingerprintOf } from '../options/fingerprint'

/** How many unused values are kept for each function, and for options that have no function. */
const MAX_KEPT = 1000

/** Builds one value for each combination of options, and finds it again in constant time. */
export class Memo<Value extends object> {
  /** Every value that is still in memory, by the digest of its options. */
  readonly #values = new Map<string, WeakRef<Value>>()
  /**
   * Keeps the values that were used last from the garbage collector, for as long as the app holds
   * on to the newest function in their options. Once that is gone, no one can ask for them again.
   * So a tenant's `findUser` keeps its cache, and a closure made for one request keeps nothing.
   */
  readonly #kept = new WeakMap<object, BoundedMap<string, Value>>()
  readonly #collected = new FinalizationRegistry<string>((digest) => {
    // An equal value may have been built since.
    if (this.#values.get(digest)?.deref() === undefined) this.#values.delete(digest)
  })

  get (options: readonly unknown[], build: () => Value): Value {
    const { digest, newestFunction } = fingerprintOf(options)
    let value = this.#values.get(digest)?.deref()
    if (value === undefined) {
      value = build()
      this.#values.set(digest, new WeakRef(value))
      this.#collected.register(value, digest)
    }
    this.#keep(newestFunction ?? this, digest, value)
    return value
  }

  values (): Value[] {
    return [...this.#values.values()].flatMap((reference) => reference.deref() ?? [])
  }

  #keep (owner: object, digest: string, value: Value): void {
    const kept = this.#kept.get(owner) ?? new BoundedMap(MAX_KEPT)
    this.#kept.set(owner, kept)
    // Deleting first moves the value to the end, so the least recently used one is dropped.
    kept.delete(digest)
    kept.set(digest, value)
  }
}
