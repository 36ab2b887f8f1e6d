/** A queue with a line for each client, so that one client's flood delays another's job by one turn. */
export class FairQueue<Job extends { client: string }> {
  readonly #lines = new Map<string, Job[]>()
  size = 0

  push (job: Job): void {
    const line = this.#lines.get(job.client)
    if (line === undefined) this.#lines.set(job.client, [job])
    else line.push(job)
    this.size++
  }

  /** The first job of the client whose turn it is. */
  get next (): Job | undefined {
    return this.#lines.values().next().value?.[0]
  }

  /** Puts a client behind all others. */
  endTurn (client: string): void {
    const line = this.#lines.get(client)
    if (line === undefined) return
    this.#lines.delete(client)
    this.#lines.set(client, line)
  }

  /** Returns whether the job was still waiting. */
  remove (job: Job): boolean {
    const line = this.#lines.get(job.client) ?? []
    const index = line.indexOf(job)
    if (index === -1) return false
    line.splice(index, 1)
    if (line.length === 0) this.#lines.delete(job.client)
    this.size--
    return true
  }

  /** The newest job of the client with the most jobs, among those that `eligible` accepts. */
  newestOfLongest (eligible: (job: Job) => boolean): Job | undefined {
    let longest: Job[] = []
    for (const line of this.#lines.values()) {
      if (line.length >= longest.length && line.some(eligible)) longest = line
    }
    return longest.at(-1)
  }

  jobs (): Job[] {
    return [...this.#lines.values()].flat()
  }
}
