// The process's one pool of hash workers, and its queue. Client addresses take turns at the
// workers, so that a flood from one address holds up no other for long.
import { channel } from 'node:diagnostics_channel'
import { availableParallelism } from 'node:os'
import { clearTimeout, setTimeout } from 'node:timers'
import type { OnLeave } from '../core/attempt'
import { CheckFailed } from '../core/errors'
import { emitProcessWarning } from '../core/warnings'
import type { Result, Task } from './hash-worker'
import { JobQueue, type QueuedJob } from './job-queue'
import { Workers } from './workers'

/** Gives a task to the worker that is free. It runs to its end, even if the client hangs up. */
export type Run = <T extends Task>(task: T) => Promise<Result<T>>

/** What a job does when a worker is free for it. It may answer without one, and must not throw. */
type AtTurn<T> = (run: Run) => T | Promise<T>

export interface Waiter {
  /** Whose turn the job takes: an IP address, or a name for the plugin's own work. */
  client: string
  /** The job is dropped if its client leaves while it waits. */
  onLeave?: OnLeave
  /** Goes before the jobs that have none. */
  hasPriority?: boolean
}

interface Job extends QueuedJob {
  share: PoolShare | undefined
  /** It is refused if its turn has not come when `hashesStarted` reaches this. */
  refuseAtHash: number
  start: () => void
  reject: (error: CheckFailed) => void
  stopListening?: () => void
}

export interface ShareOptions {
  threads?: number | undefined
  maxQueue: number
  warn: (message: string) => void
}

/**
 * The client for the app's calls of `hashPassword` and `verifyPassword`, which are never refused.
 */
const OWN_CALLS = 'own calls'

/** Waiting is cheap, so there is room for every parallel request of a user's first login. */
export const MAX_WAITING = 8192

/** Each thread needs the memory of a hash, and a container sees all the cores of its host. */
const MAX_DEFAULT_THREADS = 4

/** How long waiting logins get once the app closes. */
const CLOSING_MS = 1000

/** How long idle workers stay. With no app open, no `close` would come to end them. */
const IDLE_WITH_APP_MS = 30_000
const IDLE_WITHOUT_APP_MS = 200

const hashChannel = channel('fastify-basic-guard.hash')
const shares = new Set<PoolShare>()
const queue = new JobQueue<Job>()
/** The hashes under way, and their clients. These promises never reject. */
const running = new Map<Promise<void>, string>()
const workers = new Workers(warnOfNoWorker)

let hashesStarted = 0
let defaultThreads: number | undefined
let idleTimer: NodeJS.Timeout | undefined

function warnOfNoWorker (message: string): void {
  const [share] = shares
  if (share === undefined) emitProcessWarning('NO_WORKER', message)
  else share.options.warn(message)
}

/**
 * The highest `pool.threads` of any registration. By default, one core is left to the event loop.
 */
function threadLimit (): number {
  let limit = 0
  for (const { options } of shares) {
    limit = Math.max(limit, options.threads ?? 0)
  }
  if (limit > 0) return limit

  if (defaultThreads === undefined) {
    const spareCores = Math.max(1, availableParallelism() - 1)
    defaultThreads = Math.min(MAX_DEFAULT_THREADS, spareCores)
  }
  return defaultThreads
}

function hasFreeWorker (): boolean {
  return running.size < threadLimit()
}

function waitForTurn<T> (waiter: Waiter, atTurn: AtTurn<T>, share?: PoolShare): Promise<T> {
  const { client, onLeave, hasPriority = false } = waiter
  const maxQueue = share?.options.maxQueue ?? Infinity
  const refuseAtHash = hashesStarted + Math.max(1, maxQueue)

  return new Promise((resolve, reject) => {
    const run: Run = (task) => runTask(task, job)
    const start = (): void => resolve(atTurn(run))
    const job: Job = { client, hasPriority, share, refuseAtHash, start, reject }
    queue.add(job)

    // No refusal here looks at the password, or a 503 would tell an attacker something.
    if (hasFreeWorker()) {
      startJobs()
    } else if (maxQueue === 0 && !isHashingFor(client)) {
      refuse(job, 'busy')
    } else {
      job.stopListening = onLeave?.(() => refuse(job, 'unavailable'))
      if (queue.size > Math.max(MAX_WAITING, maxQueue)) shedLoad()
    }
  })
}

/** If so, the client's parallel requests may be able to share that hash. */
function isHashingFor (client: string): boolean {
  return [...running.values()].includes(client)
}

/** A client keeps its turn until a job of its own takes a worker, so cache hits hold up no one. */
function startJobs (): void {
  while (hasFreeWorker()) {
    const job = queue.peek()
    if (job === undefined) return

    if (hashesStarted >= job.refuseAtHash) {
      refuse(job, 'busy')
    } else {
      dequeue(job)
      job.start()
    }
  }
}

function dequeue (job: Job): void {
  queue.remove(job)
  job.stopListening?.()
}

function refuse (job: Job, reason: 'busy' | 'unavailable'): void {
  dequeue(job)
  job.reject(new CheckFailed(reason))
}

/**
 * Refuses the client with the most jobs, or a flood that fills the queue would shut everyone out.
 */
function shedLoad (): void {
  let longest: readonly Job[] = []
  for (const jobs of queue.lists()) {
    const mayRefuse = jobs[0]?.client !== OWN_CALLS
    if (mayRefuse && jobs.length >= longest.length) longest = jobs
  }
  const newest = longest.at(-1)
  if (newest !== undefined) refuse(newest, 'busy')
}

function runTask<T extends Task> (task: T, job: Job): Promise<Result<T>> {
  clearTimeout(idleTimer)
  hashesStarted++
  if (hashChannel.hasSubscribers) hashChannel.publish({ kind: task.kind })
  queue.noteHash(job)

  const result = workers.run(task) as Promise<Result<T>>
  const ended = result.catch(() => {}).then(freeWorker)
  running.set(ended, job.client)
  return result

  function freeWorker (): void {
    running.delete(ended)
    // Clients that came during this hash go before the same client's next one.
    queue.endTurn(job)
    startJobs()
    if (running.size === 0) stopWorkersLater()
  }
}

function stopWorkersLater (): void {
  const delay = shares.size > 0 ? IDLE_WITH_APP_MS : IDLE_WITHOUT_APP_MS
  idleTimer = setTimeout(() => workers.stop(), delay).unref()
}

export function runInPool<T extends Task> (task: T): Promise<Result<T>> {
  return waitForTurn({ client: OWN_CALLS }, (run) => run(task))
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

  /** Calls `atTurn` when a worker is free for the waiter. Rejects if that takes too long. */
  inTurn<T> (waiter: Waiter, atTurn: AtTurn<T>): Promise<T> {
    if (this.isClosed) return Promise.reject(new CheckFailed('unavailable'))
    return waitForTurn(waiter, atTurn, this)
  }

  /** A server closes only once its requests are answered, and must not work off a flood first. */
  beginToClose (): void {
    this.#closingTimer ??= setTimeout(() => {
      this.isClosed = true
      for (const job of this.#waitingJobs()) refuse(job, 'unavailable')
    }, CLOSING_MS)
  }

  async release (): Promise<void> {
    this.beginToClose()
    while (this.#waitingJobs().length > 0) {
      await Promise.race(running.keys())
    }
    clearTimeout(this.#closingTimer)
    this.isClosed = true
    shares.delete(this)

    // Another app may register while the last hashes end, and then the workers stay.
    while (shares.size === 0 && running.size > 0) {
      await Promise.all(running.keys())
    }
    if (shares.size > 0) return
    clearTimeout(idleTimer)
    await workers.stop()
  }

  #waitingJobs (): Job[] {
    const jobs = queue.lists().flat()
    return jobs.filter((job) => job.share === this)
  }
}
