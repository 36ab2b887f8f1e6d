// Checks a password against a slow hash. The cache saves the hash, and must not let anyone guess faster than it.
import type { OnLeave } from '../core/attempt'
import type { CachedLogin, LoginCache } from './cache'
import { NO_MATCH } from './hash-worker'
import { keyedDigestOf } from './keyed-digest'
import type { PoolShare, Run } from './pool'
import { isHashable, type Secret, spellingsOf } from './secret'

/** One password to verify, and who sent it. */
export interface Guess {
  /** The name that was looked up, and the account's own, which a database may match to many spellings. */
  names: [asked: string, own: string]
  password: string
  secret: Secret
  /** False against a decoy, and for a disabled user, whose right password must never get faster than a wrong one. */
  mayAdmit: boolean
  /** The cache's version when the account was looked up. */
  version: number
  /** The address whose turn it takes. */
  client: string
  onLeave: OnLeave
  /** Called if the cache has told the password from the right one before its turn. */
  onDisproved: () => void
}

export interface Outcome {
  matches: boolean
  /** Where the cache holds this login. */
  login?: CachedLogin | undefined
}

/** The hash that equal logins share. The first of them whose turn comes starts it. */
interface SharedHash {
  logins: number
  outcome: Promise<Outcome> | undefined
}

export class Verifier {
  readonly #shared = new Map<string, SharedHash>()

  constructor (private readonly pool: PoolShare, private readonly cache: LoginCache) {}

  async verify (guess: Guess): Promise<Outcome> {
    const { cache } = this
    const { names, password, secret, mayAdmit, client } = guess
    if (!isHashable(password)) return { matches: false }

    // Names hold no control characters, so the slot is unambiguous. Nothing is ever stored in one that may not admit.
    const slot = `${names[1]}\n${secret.text}\n${mayAdmit}`
    const spellings = spellingsOf(password)
    const proofs = spellings.map((spelling) => keyedDigestOf(slot, spelling))
    // A refusal goes by the name as it was asked for. Otherwise it would be quick in other spellings of known names.
    const question = keyedDigestOf(names[0], slot, password)

    function askCache (): Outcome | undefined {
      const login = cache.get(slot)
      return login !== undefined && proofs.includes(login.proof) ? { matches: true, login } : cache.getRefusal(question)
    }

    async function hash (run: Run): Promise<Outcome> {
      const index = await run({ kind: 'verify', spellings, hash: secret.text })
      const proof = proofs[index]
      if (proof !== undefined && mayAdmit) {
        return { matches: true, login: cache.add({ slot, names, proof, secret, account: undefined }, guess.version) }
      }
      cache.addRefusal(question, index !== NO_MATCH)
      return { matches: index !== NO_MATCH }
    }

    // An address that has logged in needs no turn. A guesser there gets one quick answer, and then waits like anyone.
    const cached = cache.get(slot)
    if (!cache.limits.pace || cached?.trusted?.has(client) === true) {
      const known = askCache()
      if (known !== undefined) return known
      cached?.trusted?.delete(client)
      if (cached !== undefined) guess.onDisproved()
    }

    // All others ask the cache only when a worker is free for them, so each password that it lacks costs a whole hash.
    const shared = this.#shared.get(question) ?? { logins: 0, outcome: undefined }
    if (shared.logins++ === 0) this.#shared.set(question, shared)
    try {
      const atTurn = (run: Run): Outcome | Promise<Outcome> => askCache() ?? (shared.outcome ??= hash(run))
      const outcome = await this.pool.inTurn(client, atTurn, guess.onLeave)
      outcome.login?.trusted?.set(client, true)
      return outcome
    } finally {
      const isOver = --shared.logins === 0 || shared.outcome !== undefined
      if (isOver && this.#shared.get(question) === shared) this.#shared.delete(question)
    }
  }
}
