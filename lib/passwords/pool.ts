// The one hash pool of the process. Logins wait for a turn at a worker, and turns go round the addresses.
import { channel } from 'node:diagnostics_channel'
import { availableParallelism } from 'node:os'
import { clearTimeout, setTimeout } from 'node:timers'
import type { OnLeave } from '../core/attempt'
import { CheckFailed } from '../core/errors'
import { emitProcessWarning } from '../core/warnings'
import type { Result, Task } from './hash-worker'
import { Workers } from './workers'

/** Gives a task to the worker that is free. It runs to its end, whoever leaves. */
export type Run = <T extends Task>(task: T) => Promise<Result<T>>

interface Job {
  client: string
  share: PoolShare | undefined
  /** It is refused if its turn has not come when this many hashes have started. */
  deadline: number
  /** Ends its wait: with its turn, or else with a refusal. */
  end: (refusal?: 'busy' | 'unavailable') => void
}

export interface ShareOptions {
  threads?: number | undefined
  maxQueue: number
  warn: (message: string) => void
}

/** The line for the app's own calls of `hashPassword` and `verifyPassword`, which are never refused. */
const OWN_CALLS = 'own calls'

/** Waiting costs next to nothing, so there is room for every parallel request of a user's first login. */
export const MAX_WAITING = 8192

/** Each thread may need as much memory as a hash asks for, and a container sees all the cores of its host. */
const MAX_DEFAULT_THREADS = 4

/** How long waiting logins get once the app closes, in milliseconds. */
const CLOSING_TIME = 1000

/** How long idle workers stay, in milliseconds. With no app open, no `close` would come to end them. */
const IDLE_WITH_APP = 30_000
const IDLE_WITHOUT_APP = 200

const started = channel('fastify-basic-guard.hash')
const shares = new Set<PoolShare>()
/** The jobs that wait, in a line for each address. It is the first line's turn. */
const lines = new Map<string, Job[]>()
/** The hashes under way, and whose they are. */
const running = new Map<Promise<unknown>, string>()
const workers = new Workers((message) => {
  const [share] = shares
  if (share === undefined) emitProcessWarning('NO_WORKER', message)
  else share.options.warn(message)
})

let jobsWaiting = 0
let hashesStarted = 0
let defaultThreads: number | undefined
let idleTimer: NodeJS.Timeout | undefined

function threadLimit (): number {
  let limit = 0
  for (const { options } of shares) limit = Math.max(limit, options.threads ?? 0)
  return limit || (defaultThreads ??= Math.min(MAX_DEFAULT_THREADS, Math.max(1, availableParallelism() - 1)))
}

/** An address keeps its turn until one of its jobs takes the worker, so verdicts from the cache hold up no one. */
function giveTurns (): void {
  while (running.size < threadLimit()) {
    const job = lines.values().next().value?.[0]
    if (job === undefined) return
    job.end(hashesStarted >= job.deadline ? 'busy' : undefined)
  }
}

function endTurn (client: string): void {
  const line = lines.get(client)
  if (line !== undefined && lines.delete(client)) lines.set(client, line)
}

/** The address with the most waiting gives way, or a flood that fills the queue would shut everyone else out. */
function refuseGreediest (): void {
  let longest: Job[] = []
  for (const [client, line] of lines) if (line.length >= longest.length && client !== OWN_CALLS) longest = line
  longest.at(-1)?.end('busy')
}

function run<T extends Task> (task: T, client: string): Promise<Result<T>> {
  clearTimeout(idleTimer)
  hashesStarted++
  if (started.hasSubscribers) started.publish({ kind: task.kind })
  endTurn(client)

  const result = workers.run(task) as Promise<Result<T>>
  const ended: Promise<unknown> = result.catch(() => {}).then(() => {
    running.delete(ended)
    // Whoever came during this hash goes before the same address's next one.
    endTurn(client)
    giveTurns()
    if (running.size > 0) return
    idleTimer = setTimeout(() => workers.stop(), shares.size > 0 ? IDLE_WITH_APP : IDLE_WITHOUT_APP).unref()
  })
  running.set(ended, client)
  return result
}

function leaveLine (job: Job): boolean {
  const line = lines.get(job.client) ?? []
  const index = line.indexOf(job)
  if (index === -1) return false
  line.splice(index, 1)
  if (line.length === 0) lines.delete(job.client)
  jobsWaiting--
  return true
}

function waitForTurn<T> (
  client: string, share: PoolShare | undefined, atTurn: (run: Run) => T | Promise<T>, onLeave?: OnLeave
): Promise<T> {
  return new Promise((resolve, reject) => {
    const { maxQueue = Infinity } = share?.options ?? {}
    const job: Job = { client, share, deadline: hashesStarted + Math.max(1, maxQueue), end }
    let stopListening = (): void => {}
    function end (refusal?: 'busy' | 'unavailable'): void {
      if (!leaveLine(job)) return
      stopListening()
      if (refusal === undefined) resolve(atTurn((task) => run(task, client)))
      else reject(new CheckFailed(refusal))
    }

    if (lines.get(client)?.push(job) === undefined) lines.set(client, [job])
    jobsWaiting++
    if (running.size < threadLimit()) return giveTurns()
    // Nothing here looks at the password, or a 503 would tell a guesser something.
    if (maxQueue === 0 && ![...running.values()].includes(client)) return end('busy')
    if (onLeave !== undefined) stopListening = onLeave(() => end('unavailable'))
    if (jobsWaiting > Math.max(MAX_WAITING, maxQueue)) refuseGreediest()
  })
}

export function runInPool<T extends Task> (task: T): Promise<Result<T>> {
  return waitForTurn(OWN_CALLS, undefined, (run) => run(task))
}

/** One registration's share of the pool. The workers stop when the last share is released. */
export class PoolShare {
  /** Set once the time that a closing app gives its logins is over. */
  isClosed = false
  #closingTimer: NodeJS.Timeout | undefined

  constructor (readonly options: ShareOptions) {
    shares.add(this)
  }

  get isClosing (): boolean {
    return this.#closingTimer !== undefined
  }

  /** Calls `atTurn` when a worker is free for `client`. It may answer without that worker, and must not throw. */
  inTurn<T> (client: string, atTurn: (run: Run) => T | Promise<T>, onLeave?: OnLeave): Promise<T> {
    return this.isClosed ? Promise.reject(new CheckFailed('unavailable')) : waitForTurn(client, this, atTurn, onLeave)
  }

  /** The server closes only once its requests are answered, and must not have to work off a flood first. */
  beginToClose (): void {
    this.#closingTimer ??= setTimeout(() => {
      this.isClosed = true
      for (const job of this.#waiting()) job.end('unavailable')
    }, CLOSING_TIME)
  }

  async release (): Promise<void> {
    this.beginToClose()
    while (this.#waiting().length > 0) await Promise.race(running.keys())
    clearTimeout(this.#closingTimer)
    this.isClosed = true

    shares.delete(this)
    while (shares.size === 0 && running.size > 0) await Promise.all(running.keys())
    if (shares.size > 0) return
    clearTimeout(idleTimer)
    await workers.stop()
  }

  #waiting (): Job[] {
    return [...lines.values()].flat().filter(({ share }) => share === this)
  }
}
