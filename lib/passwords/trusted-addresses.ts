import { keyedDigestOf } from './keyed-digest'

/** While the account's login is cached. Beyond it, the oldest address counts as a new one. */
const MAX_ADDRESSES = 4096

/** Those that outlive the cached login. Nothing expires them, so they must be fewer. */
const MAX_LASTING_ADDRESSES = 256

const MAX_FINGERPRINTS = 8

/** A password from a client. `proof` is a keyed digest of it. */
export interface SentPassword {
  client: string
  proof: string
  isEmpty: boolean
}

/** The requests of one address that go first in the pool's queue. They all have one password. */
interface PriorityClaim {
  proof: string
  requests: number
}

/**
 * 16 bits of a digest. They recognise a repeated password, and are too few to tell someone who
 * reads the memory which one it was. Without the key, an attacker cannot aim for a collision.
 */
function fingerprintOf ({ client, proof }: SentPassword): string {
  return keyedDigestOf(client, proof).slice(0, 2)
}

/** The addresses that have logged in to one account, and have sent no new wrong password since. */
export class TrustedAddresses {
  /** The oldest first. */
  readonly #addresses = new Set<string>()
  /** The latest wrong passwords from trusted addresses, such as that of a stale cron job. */
  #fingerprints: string[] = []
  #claims: Map<string, PriorityClaim> | undefined

  has (client: string): boolean {
    return this.#addresses.has(client)
  }

  add (client: string): void {
    this.#addresses.delete(client)
    this.#addresses.add(client)
    this.#keepLatest(MAX_ADDRESSES)
  }

  /** Call it when the account's login leaves the cache. */
  shrink (): void {
    this.#keepLatest(MAX_LASTING_ADDRESSES)
  }

  /**
   * Whether a trusted address can send this wrong password and stay trusted. It learns nothing from
   * one that it has sent before, and next to nothing from the empty one, which pip sends first.
   */
  isHarmless (sent: SentPassword): boolean {
    if (!this.has(sent.client)) return false
    return sent.isEmpty || this.#fingerprints.includes(fingerprintOf(sent))
  }

  /** Notes a wrong password, so that the address can repeat it and stay trusted. */
  noteWrong (sent: SentPassword): void {
    if (!this.has(sent.client) || this.isHarmless(sent)) return
    const fingerprints = [...this.#fingerprints, fingerprintOf(sent)]
    this.#fingerprints = fingerprints.slice(-MAX_FINGERPRINTS)
  }

  /** Call it when an address has sent a new wrong password. */
  revoke (sent: SentPassword): void {
    this.noteWrong(sent)
    this.#addresses.delete(sent.client)
  }

  /**
   * Whether this request goes first in the pool's queue. If so, call `releasePriority` after it.
   * It ends the trust in an address that sends a second password while its first one still waits.
   */
  claimPriority (sent: SentPassword): boolean {
    const { client, proof } = sent
    if (!this.has(client) || this.isHarmless(sent)) return false

    this.#claims ??= new Map()
    const claim = this.#claims.get(client) ?? { proof, requests: 0 }
    if (claim.proof !== proof) {
      // One of the two passwords is wrong. If the address stayed trusted, an attacker there could
      // keep guessing until he goes first, which would tell him that he has hit the user's.
      this.#addresses.delete(client)
      return false
    }
    claim.requests++
    this.#claims.set(client, claim)
    return true
  }

  releasePriority (client: string): void {
    const claim = this.#claims?.get(client)
    if (claim === undefined) return
    claim.requests--
    if (claim.requests === 0) this.#claims?.delete(client)
  }

  #keepLatest (count: number): void {
    for (const oldest of this.#addresses) {
      if (this.#addresses.size <= count) return
      this.#addresses.delete(oldest)
    }
  }
}
