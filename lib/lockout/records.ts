// A lockout record: the key that guesses are counted under, and the state that it holds.
import type { LockoutKey, LockoutState } from '../options/lockout-store'
import type { LockoutOptions } from '../options/parts'
import { fieldOf, shortDigest } from './guess-id'

export type CountBy = NonNullable<LockoutOptions['by']>

const MAX_NAME_LENGTH = 32
const ALREADY_FOLDED = /^[a-z0-9_.@-]*$/
const ACCENTS_AND_INVISIBLES = /[\p{M}\p{Cc}\p{Default_Ignorable_Code_Point}]/gu

function foldUnusualName (name: string): string {
  return name
    .normalize('NFKD')
    .toLowerCase()
    .toUpperCase() // This step makes "ß" and "ss" one.
    .toLowerCase()
    .replace(ACCENTS_AND_INVISIBLES, '')
    .replace(/\s+/g, ' ')
    .trim()
}

/**
 * One spelling for names that differ in case, accents, width or spacing. A lenient database takes
 * them for one user, so each spelling would give an attacker more guesses.
 */
export function foldName (name: string): string {
  const folded = ALREADY_FOLDED.test(name) ? name : foldUnusualName(name)
  return folded.length > MAX_NAME_LENGTH ? shortDigest(folded) : folded
}

/**
 * `username` is undefined for an API key, which is sent as the name. Each guess at one is another
 * name, so only the address can be counted.
 */
export function keyOf (
  realm: string,
  by: CountBy,
  username: string | undefined,
  client: string
): LockoutKey {
  if (by === 'ip' || username === undefined) {
    return { realm, username: '', ip: client }
  }
  const ip = by === 'username' ? '' : client
  return { realm, username: foldName(username), ip }
}

/** No part holds a line break, so the text is unambiguous. */
export function textOf ({ realm, username, ip }: LockoutKey): string {
  return `${realm}\n${username}\n${ip}`
}

/** The answer of a store's `fail`. */
export interface FailResult extends LockoutState {
  /** Set by a store that can tell that the lock was there before this guess. */
  wasLocked?: boolean | undefined
}

export const CLEAR: LockoutState = { lockedFor: 0, guesses: [] }

export function isEmptyState ({ lockedFor, guesses }: LockoutState): boolean {
  return lockedFor === 0 && guesses.length === 0
}

/** The longer lock and all guesses of two views of a key. Of two ids for a guess, `b`'s stays. */
export function stricterOf (a: LockoutState, b: LockoutState): LockoutState {
  if (isEmptyState(b)) return a

  const byField = new Map<string, string>()
  for (const guess of [...a.guesses, ...b.guesses]) {
    byField.set(fieldOf(guess), guess)
  }
  return {
    lockedFor: Math.max(a.lockedFor, b.lockedFor),
    guesses: [...byField.values()]
  }
}
