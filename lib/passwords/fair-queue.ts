/** A queue that takes turns between clients, so that one client's flood delays another's job by one turn. */
export class FairQueue<Job extends { client: string }> {
  readonly #lanes = new Map<string, Job[]>()
  size = 0

  push (job: Job): void {
    const lane = this.#lanes.get(job.client)
    if (lane === undefined) this.#lanes.set(job.client, [job])
    else lane.push(job)
    this.size++
  }

  shift (): Job | undefined {
    const [first] = this.#lanes
    if (first === undefined) return undefined
    const [client, lane] = first
    const job = lane.shift()
    this.#lanes.delete(client)
    if (lane.length > 0) this.#lanes.set(client, lane)
    this.size--
    return job
  }

  /** Returns whether the job was still waiting. */
  remove (job: Job): boolean {
    const lane = this.#lanes.get(job.client) ?? []
    const index = lane.lastIndexOf(job)
    if (index === -1) return false
    lane.splice(index, 1)
    if (lane.length === 0) this.#lanes.delete(job.client)
    this.size--
    return true
  }

  lengthOf (client: string): number {
    return this.#lanes.get(client)?.length ?? 0
  }

  /** The newest job of the client with the most jobs, among those that `eligible` accepts. */
  newestOfLongest (eligible: (job: Job) => boolean): Job | undefined {
    let longest: Job[] = []
    for (const lane of this.#lanes.values()) {
      if (lane.length > longest.length && eligible(lane[0] as Job)) longest = lane
    }
    return longest.at(-1)
  }

  jobs (): Job[] {
    return [...this.#lanes.values()].flat()
  }
}
