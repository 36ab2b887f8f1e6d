import { existsSync } from 'node:fs'
import { join } from 'node:path'
import type { Piscina } from 'piscina'
import work, { type Task } from './hash-worker'
import { workerFlags } from './worker-flags'

export const MAX_THREADS = 128

const IDLE_TIMEOUT_MS = 30_000

/**
 * The address space that a worker reserves for compiled code. With V8's default, a few workers
 * exceed a `ulimit -v` of 2 GiB, and that aborts the process.
 */
const CODE_RANGE_MB = 16

function warningFor (error: unknown): string {
  const { code }: NodeJS.ErrnoException = Object(error)
  const fix = code === 'ERR_ACCESS_DENIED'
    ? "Node's permission model forbids it: " +
      'start Node with --allow-worker, and let it read node_modules.'
    : 'If this app is bundled, mark "fastify-basic-guard" as external.'
  return `The hash worker could not be loaded, so passwords are hashed on the event loop. ${fix}`
}

/**
 * The worker threads. They start at first need, and an idle one does not keep the process alive.
 */
export class Workers {
  /** Resolves to undefined where no worker can be loaded. */
  #starting: Promise<Piscina | undefined> | undefined
  #stopping: Promise<unknown> = Promise.resolve()
  #hasWarned = false

  constructor (private readonly warn: (message: string) => void) {}

  async run (task: Task): Promise<string | number> {
    this.#starting ??= this.#start()
    const threads = await this.#starting
    return threads === undefined ? work(task) : threads.run(task)
  }

  /** Resolves once all threads have ended, also those of an earlier call. It never rejects. */
  async stop (): Promise<void> {
    const destroyed = this.#starting
      ?.then((threads) => threads?.destroy())
      .catch(() => {})
    this.#starting = undefined
    this.#stopping = this.#stopping.then(() => destroyed)
    await this.#stopping
  }

  async #start (): Promise<Piscina | undefined> {
    let threads: Piscina | undefined
    try {
      threads = this.#create()
      await threads.run({ kind: 'ping' } satisfies Task)
      return threads
    } catch (error) {
      await threads?.destroy()
      // A worker that was killed says nothing about the next one.
      if (error instanceof Error && error.message.startsWith('worker exited')) {
        this.#starting = undefined
        throw error
      }
      if (!this.#hasWarned) this.warn(warningFor(error))
      this.#hasWarned = true
      return undefined
    }
  }

  #create (): Piscina {
    const filename = join(__dirname, 'hash-worker.js')
    // In a bundle, Piscina would otherwise run whatever `worker.js` lies beside it.
    if (!existsSync(filename)) throw new Error('The worker file is missing')
    const { Piscina } = require('piscina') as typeof import('piscina')
    const threads = new Piscina({
      filename,
      minThreads: 1,
      // Our own queue decides how many tasks run at once.
      maxThreads: MAX_THREADS,
      idleTimeout: IDLE_TIMEOUT_MS,
      execArgv: workerFlags(),
      resourceLimits: { codeRangeSizeMb: CODE_RANGE_MB },
      recordTiming: false
    })

    // Piscina never ends its async resource, which holds nothing open, but which Jest lists as an
    // open handle.
    threads.emitDestroy()
    // An idle worker's death fails no task, and Piscina replaces it.
    threads.on('error', () => {})
    // It stops replacing workers once one dies while starting, and the task that waited for it
    // would hang.
    threads.on('workerDestroy', () => setImmediate(() => {
      if (threads.threads.length === 0 && threads.queueSize > 0) this.stop()
    }))
    return threads
  }
}
