// Lists and an index that keep their content in buffers, outside V8's heap.
//
// A file of 32 MiB can hold millions of names, and a reload keeps several versions of it for a
// moment. As strings in a Map, one version alone would overflow a heap of 256 MB.

const FIRST_CAPACITY = 16

/** A list of unsigned 32-bit integers. */
export class NumberList {
  #numbers = new Uint32Array(FIRST_CAPACITY)
  #length = 0

  get length (): number {
    return this.#length
  }

  push (value: number): void {
    if (this.#length === this.#numbers.length) {
      const larger = new Uint32Array(2 * this.#length)
      larger.set(this.#numbers)
      this.#numbers = larger
    }
    this.#numbers[this.#length] = value
    this.#length++
  }

  /** Zero outside the list. */
  at (index: number): number {
    return this.#numbers[index] ?? 0
  }
}

/** A list of strings, stored end to end as UTF-8. */
export class TextList {
  #bytes = Buffer.alloc(FIRST_CAPACITY)
  readonly #ends = new NumberList()

  get length (): number {
    return this.#ends.length
  }

  push (text: string): void {
    const start = this.#startOf(this.length)
    const end = start + Buffer.byteLength(text)
    if (end > this.#bytes.length) {
      const larger = Buffer.alloc(2 * end)
      this.#bytes.copy(larger)
      this.#bytes = larger
    }
    this.#bytes.write(text, start)
    this.#ends.push(end)
  }

  at (index: number): string {
    return this.#bytes.toString('utf8', this.#startOf(index), this.#ends.at(index))
  }

  /** All strings as one, with nothing between them. */
  join (): string {
    return this.#bytes.toString('utf8', 0, this.#startOf(this.length))
  }

  #startOf (index: number): number {
    return index === 0 ? 0 : this.#ends.at(index - 1)
  }
}

/** FNV-1a. It only picks a bucket: a match is always confirmed by the name itself. */
function hashOf (name: string): number {
  let hash = 0x811c9dc5
  for (let index = 0; index < name.length; index++) {
    hash = Math.imul(hash ^ name.charCodeAt(index), 0x01000193)
  }
  return hash >>> 0
}

const NO_ROW = -1

/**
 * Finds the rows of a table by name. It is a hash table with chaining. Rows are numbered from zero
 * as they are added, and a name may have several.
 */
export class NameIndex {
  readonly #names = new TextList()
  readonly #hashes = new NumberList()
  /** For each bucket, its newest row. */
  #newest = new Int32Array(FIRST_CAPACITY).fill(NO_ROW)
  /** For each row, the one before it in its bucket. */
  #previous = new Int32Array(FIRST_CAPACITY)

  get size (): number {
    return this.#names.length
  }

  add (name: string): void {
    const row = this.size
    if (row === this.#previous.length) this.#grow()
    this.#names.push(name)
    this.#hashes.push(hashOf(name))
    this.#link(row)
  }

  /** In the order in which they were added. */
  rowsOf (name: string): number[] {
    const hash = hashOf(name)
    const rows = []
    let row = this.#newest[hash % this.#newest.length] ?? NO_ROW
    while (row !== NO_ROW) {
      if (this.#hashes.at(row) === hash && this.#names.at(row) === name) rows.push(row)
      row = this.#previous[row] ?? NO_ROW
    }
    return rows.reverse()
  }

  #link (row: number): void {
    const bucket = this.#hashes.at(row) % this.#newest.length
    this.#previous[row] = this.#newest[bucket] ?? NO_ROW
    this.#newest[bucket] = row
  }

  #grow (): void {
    const capacity = 2 * this.size
    this.#newest = new Int32Array(capacity).fill(NO_ROW)
    this.#previous = new Int32Array(capacity)
    for (let row = 0; row < this.size; row++) this.#link(row)
  }
}
