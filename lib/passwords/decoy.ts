// A decoy is the secret that an unknown name is checked against, so that it takes as long to refuse
// as a known one. Whether a password matches it is never used.
import { PLAIN, plain } from './formats/plain'
import { parseHash, type Secret } from './secret'

/** Some libraries vary the rounds from hash to hash, which makes kinds without end. */
const MAX_KINDS = 100

/** For a source that has shown no hash yet: what `hashPassword` writes, of no known password. */
export const ASSUMED_DECOY = parseHash(`$2b$10$${'.'.repeat(53)}`) as Secret

/** A row's own plain password must not stay in memory as the decoy. */
const PLAIN_DECOY = parseHash(`${PLAIN}stands for any password`) as Secret

/** The secrets of one format and cost. */
interface Kind {
  example: Secret
  count: number
}

function isBetter (kind: Kind, than: Kind): boolean {
  const isSlow = kind.example.format.slow
  if (isSlow !== than.example.format.slow) return isSlow
  return kind.count > than.count
}

/** Counts the kinds of secret in a source, to find the best decoy. */
export class DecoyTally {
  readonly #kinds = new Map<string, Kind>()
  #best: Kind | undefined

  add (secret: Secret): void {
    const key = secret.format.name + secret.cost.join()
    const example = secret.format === plain ? PLAIN_DECOY : secret
    const kind = this.#kinds.get(key) ?? { example, count: 0 }
    if (this.#kinds.size < MAX_KINDS) this.#kinds.set(key, kind)

    kind.count++
    if (this.#best === undefined || isBetter(kind, this.#best)) {
      this.#best = kind
    }
  }

  /** The commonest slow kind, else the commonest fast one. */
  get decoy (): Secret | undefined {
    return this.#best?.example
  }
}
