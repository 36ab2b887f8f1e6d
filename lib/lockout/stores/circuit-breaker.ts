// Keeps requests from waiting for a lockout store that is down, and commands from piling up.
//
// A call that fails is followed by a probe. If the probe fails too, the circuit opens: calls fail
// at once, and the store is tried in the background until it answers.
import { setTimeout as sleep } from 'node:timers/promises'
import type { Awaitable } from '../../core/objects'
import type { Warnings } from '../../core/warnings'
import { safeCause } from '../../passwords/conceal'
import { StoreTimeout, withTimeout } from './timeout'

const CALL_TIMEOUT = 400
const RETRY_INTERVAL = 500

const IS_DOWN = 'The lockout store failed. Requests follow onStoreError until it answers again.'
const IS_BACK = 'The lockout store answers again.'
const FAILED_ONCE =
  'The lockout store failed for one login, which followed onStoreError. ' +
  'It was away for a moment, or it does not take every name and address.'

/** Each has a circuit of its own: a replica or a full server refuses writes, and answers reads. */
export type Access = 'read' | 'write'

type Call<T = unknown> = () => Awaitable<T>

async function succeeds (call: Call): Promise<boolean> {
  try {
    await withTimeout(CALL_TIMEOUT, call)
    return true
  } catch {
    return false
  }
}

export class CircuitBreaker {
  readonly #openCircuits = new Set<Access>()
  /** Set after a call has failed, until a probe has shown whether the store is down. */
  #diagnosis: Promise<void> | undefined
  #hasReportedSingleFailure = false
  #isStopped = false

  /** `probes` are harmless calls that a working store always answers. */
  constructor (
    private readonly probes: Record<Access, Call>,
    private readonly warnings: Warnings
  ) {}

  /** Whether reads or writes are failing. */
  get isOpen (): boolean {
    return this.#openCircuits.size > 0
  }

  /** Resolves to undefined if the call fails, or if the circuit is open. It never rejects. */
  async run<T> (access: Access, call: Call<T>): Promise<T | undefined> {
    if (this.#diagnosis !== undefined) await this.#diagnosis

    // A store that cannot be read is not written to either.
    const open = this.#openCircuits
    if (open.has('read') || open.has(access)) return undefined

    try {
      return await withTimeout(CALL_TIMEOUT, call)
    } catch (error) {
      if (!open.has(access)) {
        this.#diagnosis ??= this.#diagnose(access, call, error)
      }
      // A request that has waited for one timeout does not wait for the probe's too.
      if (!(error instanceof StoreTimeout)) await this.#diagnosis
      return undefined
    }
  }

  /** Ends the retries, for an app that is closing. */
  stop (): void {
    this.#isStopped = true
  }

  /** A client chooses the name in a key, so one failed call must not open the circuit for all. */
  async #diagnose (access: Access, failedCall: Call, error: unknown): Promise<void> {
    const isStoreUp = await succeeds(this.probes[access])
    this.#diagnosis = undefined
    if (this.#isStopped) return

    if (isStoreUp) {
      this.#reportSingleFailure(error)
      return
    }
    if (!this.isOpen) this.#report(IS_DOWN, error)
    this.#openCircuits.add(access)
    this.#closeOnRecovery(access, failedCall)
  }

  async #closeOnRecovery (access: Access, failedCall: Call): Promise<void> {
    let isStoreUp = false
    while (!isStoreUp) {
      await sleep(RETRY_INTERVAL, undefined, { ref: false })
      if (this.#isStopped) return
      // An app's own store may reject the probe's key, so the call that failed is tried too.
      isStoreUp = await succeeds(this.probes[access]) || await succeeds(failedCall)
    }

    this.#openCircuits.delete(access)
    if (!this.isOpen) this.warnings.log.info(IS_BACK)
  }

  /** Only once, because a client could cause such a failure with each request. */
  #reportSingleFailure (error: unknown): void {
    if (this.#hasReportedSingleFailure) return
    this.#hasReportedSingleFailure = true
    this.#report(FAILED_ONCE, error)
    this.warnings.log.info(IS_BACK)
  }

  #report (message: string, error: unknown): void {
    const cause = safeCause(error, [])
    this.warnings.report('LOCKOUT_STORE', message, 'error', cause)
  }
}
