// Tells whether two guards have the same options, by a short text that a Map can look up.
import { isList, isObject, isPlainObject } from '../core/objects'
import { keyedDigest } from '../passwords/keyed-digest'
import { MAX_DEPTH } from './snapshot'

export interface Fingerprint {
  /** Equal for the same data with the very same functions and instances. It shows no password. */
  digest: string
  /** Of the functions inside, the one that was first seen last. */
  newestFunction: object | undefined
}

/** What a walk through one option has met. */
interface Walk {
  visited: Set<object>
  functions: object[]
}

const serialNumbers = new WeakMap<object, number>()
let serialNumbersGiven = 0

/** Two functions with the same source may serve different tenants, so identity tells them apart. */
function serialNumberOf (value: object): number {
  const serialNumber = serialNumbers.get(value) ?? serialNumbersGiven++
  serialNumbers.set(value, serialNumber)
  return serialNumber
}

function newestOf (functions: ReadonlyArray<object | undefined>): object | undefined {
  let newest: object | undefined
  for (const candidate of functions) {
    if (candidate === undefined) continue
    const isNewer = newest === undefined || serialNumberOf(candidate) > serialNumberOf(newest)
    if (isNewer) newest = candidate
  }
  return newest
}

function describe (value: unknown, walk: Walk, depth: number): string {
  if (typeof value === 'function') {
    walk.functions.push(value)
    return `#${serialNumberOf(value)}`
  }
  // Two symbols with one description differ, and no WeakMap can number every symbol.
  if (typeof value === 'symbol') return `#${serialNumbersGiven++}`
  if (!isObject(value)) return typeof value + JSON.stringify(String(value))

  const isData = isList(value) || isPlainObject(value)
  // A user's claims may hold a cycle.
  const mustStop = depth >= MAX_DEPTH || walk.visited.has(value)
  if (!isData || mustStop) return `#${serialNumberOf(value)}`
  walk.visited.add(value)

  const fields = Object.keys(value).sort().map((key) => {
    const inner = describe(Reflect.get(value, key), walk, depth + 1)
    return `${JSON.stringify(key)}:${inner}`
  })
  return isList(value) ? `[${fields.join()}]` : `{${fields.join()}}`
}

/** Saves reading a long list of users again for each guard that inherits it. */
const knownOptions = new WeakMap<object, Fingerprint>()

function fingerprintOfOption (option: unknown): Fingerprint {
  const known = isObject(option) ? knownOptions.get(option) : undefined
  if (known !== undefined) return known

  const walk: Walk = { visited: new Set(), functions: [] }
  const text = describe(option, walk, 0)
  const newestFunction = newestOf(walk.functions)
  if (!isObject(option)) return { digest: text, newestFunction }

  const fingerprint = { digest: keyedDigest(text), newestFunction }
  knownOptions.set(option, fingerprint)
  return fingerprint
}

/** Takes the values of some options. They must be snapshots, which never change. */
export function fingerprintOf (options: readonly unknown[]): Fingerprint {
  const parts = options.map(fingerprintOfOption)
  return {
    digest: keyedDigest(JSON.stringify(parts.map((part) => part.digest))),
    newestFunction: newestOf(parts.map((part) => part.newestFunction))
  }
}
