/** No option or code is longer, and the work grows with the length. */
const MAX_LENGTH = 40

/** How many letters must be added, dropped, replaced or swapped with their neighbour. */
function editDistance (a: string, b: string): number {
  // `table[i][j]` is the distance between the first `i` letters of `a` and the first `j` of `b`.
  const table: number[][] = []
  const at = (i: number, j: number): number => table[i]?.[j] ?? Infinity

  function distanceUpTo (i: number, j: number): number {
    if (i === 0 || j === 0) return i + j
    const isSame = a[i - 1] === b[j - 1]
    const isSwapped = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]
    return Math.min(
      at(i - 1, j) + 1,
      at(i, j - 1) + 1,
      at(i - 1, j - 1) + (isSame ? 0 : 1),
      isSwapped ? at(i - 2, j - 2) + 1 : Infinity
    )
  }

  for (let i = 0; i <= a.length; i++) {
    const row: number[] = []
    table.push(row)
    for (let j = 0; j <= b.length; j++) row.push(distanceUpTo(i, j))
  }
  return at(a.length, b.length)
}

/** About one slip in four letters. With more, "skip" would pass for a misspelt "ip". */
function slipsAllowed (a: string, b: string): number {
  const length = Math.max(a.length, b.length)
  return Math.floor((length + 1) / 4)
}

/** The known word that `word` is most likely a slip for, if any is close. */
export function suggest (word: string, known: readonly string[]): string | undefined {
  const typed = word.slice(0, MAX_LENGTH).toLowerCase()
  let closest: string | undefined
  let shortestDistance = Infinity

  for (const candidate of known) {
    const distance = editDistance(typed, candidate.toLowerCase())
    if (distance <= slipsAllowed(typed, candidate) && distance < shortestDistance) {
      closest = candidate
      shortestDistance = distance
    }
  }
  return closest
}

/** A looser test than that of `suggest`, for where a missed slip costs more than a wrong guess. */
export function mayBeSlipFor (word: string, meant: string): boolean {
  const typed = word.slice(0, MAX_LENGTH).toLowerCase()
  const allowed = typed.length < 4 ? 1 : Math.max(2, Math.floor(typed.length / 4))
  return editDistance(typed, meant.toLowerCase()) <= allowed
}
