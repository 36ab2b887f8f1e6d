/** A round-robin queue. Each client's jobs stay in order, and the clients take turns. */
export class FairQueue<Job extends { client: string }> {
  /** No list is empty. It is the first client's turn. */
  readonly #byClient = new Map<string, Job[]>()
  #size = 0

  get size (): number {
    return this.#size
  }

  /** The job whose turn it is. */
  peek (): Job | undefined {
    const [jobs] = this.#byClient.values()
    return jobs?.[0]
  }

  add (job: Job): void {
    const jobs = this.#byClient.get(job.client) ?? []
    jobs.push(job)
    this.#byClient.set(job.client, jobs)
    this.#size++
  }

  remove (job: Job): void {
    const jobs = this.#byClient.get(job.client) ?? []
    const index = jobs.indexOf(job)
    if (index === -1) return

    jobs.splice(index, 1)
    if (jobs.length === 0) this.#byClient.delete(job.client)
    this.#size--
  }

  /** Moves a client's jobs behind those of all others. */
  endTurn (client: string): void {
    const jobs = this.#byClient.get(client)
    if (jobs === undefined) return
    this.#byClient.delete(client)
    this.#byClient.set(client, jobs)
  }

  /** The jobs of each client. */
  lists (): Iterable<readonly Job[]> {
    return this.#byClient.values()
  }
}
