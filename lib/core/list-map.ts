const NONE: readonly never[] = []

/** A map with a list of values for each key, in the order that they were added. */
export class ListMap<Key, Value> {
  readonly #lists = new Map<Key, Value[]>()

  add (key: Key, value: Value): void {
    const list = this.#lists.get(key)
    if (list === undefined) this.#lists.set(key, [value])
    else list.push(value)
  }

  get (key: Key): readonly Value[] {
    return this.#lists.get(key) ?? NONE
  }

  entries (): Iterable<[Key, readonly Value[]]> {
    return this.#lists.entries()
  }
}
