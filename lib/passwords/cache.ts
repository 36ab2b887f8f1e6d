/** A login that was verified. It holds digests, and never the password. */
export interface CacheEntry<Value> {
  readonly slot: string
  /** The name as the sources look it up. */
  readonly name: string
  /** The keyed digest of name, password and stored hash. */
  readonly proof: string
  readonly expires: number
  /** The keyed digest of the header that last carried this login. */
  header: string | undefined
  value: Value | undefined
}

/**
 * Verified logins, bounded in number and age. Only successes are stored, so wrong guesses evict nothing; and an
 * account has one slot, so a user cannot evict others with many spellings of one login.
 */
export class LoginCache<Value> {
  // In order of insertion, which is also the order of expiry.
  readonly #bySlot = new Map<string, CacheEntry<Value>>()
  readonly #byHeader = new Map<number, CacheEntry<Value>>()
  #sweep: NodeJS.Timeout | undefined
  /** Rises with each `forget`. Work that began before one must not be stored after it. */
  generation = 0

  constructor (private readonly max: number, private readonly ttl: number) {}

  get (slot: string): CacheEntry<Value> | undefined {
    return fresh(this.#bySlot.get(slot))
  }

  /** Reads no clock, and leaves expiry to the sweep. A link's password is right for as long as the link exists. */
  getByHeader (header: string): CacheEntry<Value> | undefined {
    const entry = this.#byHeader.get(indexOf(header))
    return entry?.header === header ? entry : undefined
  }

  set (slot: string, name: string, proof: string, value?: Value): CacheEntry<Value> {
    this.#delete(this.#bySlot.get(slot))
    if (this.#bySlot.size >= this.max) this.#delete(this.#oldest())
    const entry = { slot, name, proof, expires: Date.now() + this.ttl, header: undefined, value }
    this.#bySlot.set(slot, entry)
    this.#scheduleSweep()
    return entry
  }

  /** Makes `entry` findable by a header's digest, in place of any earlier one. */
  link (entry: CacheEntry<Value>, header: string, value: Value): void {
    this.#unlink(entry)
    entry.header = header
    entry.value = value
    this.#byHeader.set(indexOf(header), entry)
  }

  /** Sends every header through a full look-up again. The proofs stay, so no unchanged password is hashed anew. */
  unlinkAll (): void {
    this.#byHeader.clear()
  }

  forget (matches: (entry: CacheEntry<Value>) => boolean): void {
    this.generation++
    for (const entry of this.#bySlot.values()) if (matches(entry)) this.#delete(entry)
    if (this.#bySlot.size > 0) return
    clearTimeout(this.#sweep)
    this.#sweep = undefined
  }

  #oldest (): CacheEntry<Value> | undefined {
    return this.#bySlot.values().next().value
  }

  #delete (entry: CacheEntry<Value> | undefined): void {
    if (entry === undefined) return
    this.#bySlot.delete(entry.slot)
    this.#unlink(entry)
  }

  #unlink (entry: CacheEntry<Value>): void {
    if (entry.header !== undefined && this.getByHeader(entry.header) === entry) this.#byHeader.delete(indexOf(entry.header))
  }

  // A digest is far cheaper to crack than the stored hash, so an expired one must leave memory on an idle server too.
  #scheduleSweep (): void {
    if (this.#sweep !== undefined) return
    const oldest = this.#oldest()
    if (oldest === undefined) return
    this.#sweep = setTimeout(() => {
      for (const entry of this.#bySlot.values()) {
        if (fresh(entry) !== undefined) break
        this.#delete(entry)
      }
      this.#sweep = undefined
      this.#scheduleSweep()
    }, Math.min(this.ttl, Math.max(this.ttl / 100, oldest.expires - Date.now()))).unref()
  }
}

/** 30 bits of a digest, which a Map finds faster than a new string. Of two that clash, one takes the long way. */
function indexOf (digest: string): number {
  return digest.charCodeAt(0) << 22 | digest.charCodeAt(1) << 14 | digest.charCodeAt(2) << 6 | digest.charCodeAt(3) >> 2
}

function fresh<Entry extends { expires: number }> (entry: Entry | undefined): Entry | undefined {
  return entry !== undefined && entry.expires > Date.now() ? entry : undefined
}
