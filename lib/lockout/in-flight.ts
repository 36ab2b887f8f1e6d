// A guess is counted only once it has failed, so a burst of them could all be verified before the
// first is counted. To prevent that, a login needs a slot, and a key has only as many slots as it
// has guesses left. Further logins wait in a queue, since they may well be right.
import type { OnLeave } from '../core/attempt'
import { CheckFailed } from '../core/errors'
import type { Awaitable } from '../core/objects'
import type { LockoutKey, LockoutState } from '../options/lockout-store'
import { MAX_WAITING } from '../passwords/pool'
import { isSameGuess } from './guess-id'
import { CLEAR, type FailResult, stricterOf, textOf } from './records'

/** Whether a login has got its slot, or has met a lock. */
export type SlotResult = 'taken' | 'locked'

export type CountResult = 'counted' | 'started-lock'

interface QueuedLogin {
  digest: string
  maxFailures: number
  resume: (result: SlotResult) => void
}

/** The logins that are under way at one key, in this process. */
export class InFlightGuesses {
  /** The key's state in the store, as far as this process knows it. */
  state: LockoutState = CLEAR
  /** Rises with each guess that is counted. */
  version = 0
  /** How many logins share each slot. Those with the same digest are one guess, so they share. */
  readonly #slots = new Map<string, number>()
  /** In order of arrival. */
  readonly #queue = new Set<QueuedLogin>()
  /** The ids that were sent to the store, which has not answered yet. */
  readonly #unconfirmed: string[] = []
  /** Several guesses at once may all be answered with a new lock. Only the first has started it. */
  #hasStartedLock = false

  get isLocked (): boolean {
    return this.state.lockedFor > 0
  }

  /** The guesses that the store has, or is about to get. */
  get guesses (): string[] {
    return [...this.#unconfirmed, ...this.state.guesses]
  }

  /** Takes in the store's answer to a check that was sent at `version`. */
  update (state: LockoutState, version: number): void {
    // An answer that was already on its way must not undo a guess that was counted meanwhile.
    const isCurrent = version === this.version
    this.state = isCurrent ? state : stricterOf(this.state, state)
    if (this.isLocked) {
      this.#advanceQueue()
    } else {
      this.#hasStartedLock = false
    }
  }

  /** `digest` stands for the name and the password. After `'taken'`, call `freeSlot` once. */
  async waitForSlot (digest: string, maxFailures: number, onLeave: OnLeave): Promise<SlotResult> {
    if (this.isLocked) return 'locked'

    // No login overtakes the queue. A quick answer would tell an attacker that a guess equals
    // the password of a login that is being verified.
    const isFirst = this.#queue.size === 0
    if (isFirst && this.#hasSlotFor(digest, maxFailures)) return this.takeSlot(digest)

    // These logins are on their way to the hash pool, so they get its limit. A lower one would
    // refuse parallel requests of a first login, for which the pool has room.
    if (this.#queue.size >= MAX_WAITING) throw new CheckFailed('busy')

    return new Promise((resolve, reject) => {
      const login = { digest, maxFailures, resume }
      this.#queue.add(login)

      const stopListening = onLeave(() => {
        this.#queue.delete(login)
        reject(new CheckFailed('unavailable'))
      })

      function resume (result: SlotResult): void {
        stopListening()
        resolve(result)
      }
    })
  }

  /** Takes a slot at once, even if none is free. */
  takeSlot (digest: string): SlotResult {
    if (this.isLocked) return 'locked'
    const logins = this.#slots.get(digest) ?? 0
    this.#slots.set(digest, logins + 1)
    return 'taken'
  }

  freeSlot (digest: string): void {
    const logins = this.#slots.get(digest) ?? 0
    if (logins > 1) {
      this.#slots.set(digest, logins - 1)
    } else {
      this.#slots.delete(digest)
    }
    this.#advanceQueue()
  }

  /** Has `send` count a guess in the store. */
  async count (guess: string, send: (id: string) => Awaitable<FailResult>): Promise<CountResult> {
    // An app's own store compares whole ids, so a repeated guess is sent under its first id.
    const id = this.guesses.find((other) => isSameGuess(other, guess)) ?? guess
    const knewOfLock = this.isLocked

    let answer: FailResult
    this.#unconfirmed.push(id)
    try {
      answer = await send(id)
    } finally {
      this.#unconfirmed.splice(this.#unconfirmed.indexOf(id), 1)
    }
    this.state = stricterOf(this.state, answer)
    this.version++

    const isOldLock = knewOfLock || answer.wasLocked === true || this.#hasStartedLock
    if (answer.lockedFor === 0 || isOldLock) return 'counted'
    this.#hasStartedLock = true
    return 'started-lock'
  }

  forgive (owner: string): void {
    const { lockedFor, guesses } = this.state
    const others = guesses.filter((guess) => !guess.startsWith(owner))
    this.state = { lockedFor, guesses: others }
  }

  #hasSlotFor (digest: string, maxFailures: number): boolean {
    const slots = this.#slots
    // A guard with a higher limit may have left more guesses here than this one allows. One
    // login may always run, or none would ever end the wait.
    if (slots.size === 0 || slots.has(digest)) return true
    return slots.size + this.state.guesses.length < maxFailures
  }

  #advanceQueue (): void {
    for (const login of this.#queue) {
      const { digest, maxFailures } = login
      const mustWait = !this.isLocked && !this.#hasSlotFor(digest, maxFailures)
      if (mustWait) return

      this.#queue.delete(login)
      login.resume(this.takeSlot(digest))
    }
  }
}

interface Entry {
  guesses: InFlightGuesses
  /** How many logins have joined, and not left. */
  references: number
}

/** The keys of one store at which logins are under way. A key is dropped with its last login. */
export class InFlightTable {
  readonly #entries = new Map<string, Entry>()

  get isEmpty (): boolean {
    return this.#entries.size === 0
  }

  get (key: LockoutKey): InFlightGuesses | undefined {
    if (this.isEmpty) return undefined
    return this.#entries.get(textOf(key))?.guesses
  }

  /** Each call needs one call of `leave`. */
  join (key: LockoutKey): InFlightGuesses {
    const text = textOf(key)
    let entry = this.#entries.get(text)
    if (entry === undefined) {
      entry = { guesses: new InFlightGuesses(), references: 0 }
      this.#entries.set(text, entry)
    }
    entry.references++
    return entry.guesses
  }

  leave (key: LockoutKey): void {
    const text = textOf(key)
    const entry = this.#entries.get(text)
    if (entry === undefined) return

    entry.references--
    if (entry.references === 0) this.#entries.delete(text)
  }
}
