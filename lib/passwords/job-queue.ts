import { FairQueue } from './fair-queue'

export interface QueuedJob {
  client: string
  hasPriority: boolean
}

/**
 * The pool's queue. Jobs with priority go first, but one client's only once between two ordinary
 * hashes. Otherwise someone with many accounts could keep the workers from all new users.
 */
export class JobQueue<Job extends QueuedJob> {
  readonly #priority = new FairQueue<Job>()
  readonly #ordinary = new FairQueue<Job>()
  /** The clients that have been hashed for with priority, while the first ordinary job waited. */
  readonly #haveGoneFirst = new Set<string>()

  get size (): number {
    return this.#priority.size + this.#ordinary.size
  }

  /** The job whose turn it is. */
  peek (): Job | undefined {
    const first = this.#priority.peek()
    if (first !== undefined && !this.#haveGoneFirst.has(first.client)) return first
    return this.#ordinary.peek() ?? first
  }

  add (job: Job): void {
    this.#queueOf(job).add(job)
  }

  remove (job: Job): void {
    this.#queueOf(job).remove(job)
  }

  /** Call it when a job takes a worker. */
  noteHash (job: Job): void {
    if (job.hasPriority && this.#ordinary.size > 0) {
      this.#haveGoneFirst.add(job.client)
    } else {
      this.#haveGoneFirst.clear()
    }
    this.endTurn(job)
  }

  /** Moves the other jobs of this job's client behind those of all other clients. */
  endTurn (job: Job): void {
    this.#queueOf(job).endTurn(job.client)
  }

  /** The jobs of each client. */
  lists (): Array<readonly Job[]> {
    return [...this.#priority.lists(), ...this.#ordinary.lists()]
  }

  #queueOf (job: Job): FairQueue<Job> {
    return job.hasPriority ? this.#priority : this.#ordinary
  }
}
