// What a lockout record is made of: its key, the ids of its guesses, and its state.
import { createHash, createHmac, randomBytes } from 'node:crypto'
import type { Credentials } from '../core/user'
import type { LockoutKey, LockoutState } from '../options/lockout-store'
import type { LockoutOptions } from '../options/parts'

export type CountBy = NonNullable<LockoutOptions['by']>

export const SHORT_DIGEST_LENGTH = 22
const MAX_NAME_LENGTH = 32

/** 132 bits of SHA-256, in characters that are safe in any key. */
export function shortDigest (text: string): string {
  return createHash('sha256').update(text).digest('base64url').slice(0, SHORT_DIGEST_LENGTH)
}

function foldUnusualName (name: string): string {
  // Upper case in between makes "ß" and "ss" one.
  const caseless = name.normalize('NFKD').toLowerCase().toUpperCase().toLowerCase()
  const visible = caseless.replace(/[\p{M}\p{Cc}\p{Default_Ignorable_Code_Point}]/gu, '')
  return visible.replace(/\s+/g, ' ').trim()
}

/** One spelling for all that a lenient database would take for the same name: any case, accents, width or spacing. */
export function foldName (name: string): string {
  const folded = /^[a-z0-9_.@-]*$/.test(name) ? name : foldUnusualName(name)
  return folded.length > MAX_NAME_LENGTH ? shortDigest(folded) : folded
}

/** `username` is undefined for an API key. There each guess is another name, so only the address can be counted. */
export function keyOf (realm: string, by: CountBy, username: string | undefined, client: string): LockoutKey {
  if (by === 'ip' || username === undefined) return { realm, username: '', ip: client }
  return { realm, username: foldName(username), ip: by === 'username' ? '' : client }
}

/** No part holds a line break, so the text is unambiguous. */
export function textOf ({ realm, username, ip }: LockoutKey): string {
  return `${realm}\n${username}\n${ip}`
}

// What tells one guess from another. An id has three parts:
//
//   owner   22 characters   who guessed at which name. A good login clears only the guesses that it owns
//   digest  12 characters   the owner's password. With the owner, it is the field of a `v1` record in Redis
//   tag     12 characters   the same name and password from anyone, so that a stale password is one guess
//
// The digest and the tag are HMACs. Without the secret they tell nothing of the password.
const OWNER_LENGTH = SHORT_DIGEST_LENGTH
const PROCESS_SECRET = randomBytes(32)
const DIGEST_LENGTH = 12
const FIELD_LENGTH = OWNER_LENGTH + DIGEST_LENGTH

export interface GuessContext {
  /** Which set of users was asked. */
  userSet: string
  host: string
  /** True where a callback is asked, which may know another account of the same name under each host. */
  hostMatters: boolean
  client: string
}

export function hmacOf (text: string, secret: string | undefined): string {
  return createHmac('sha256', secret ?? PROCESS_SECRET).update(text).digest('base64url')
}

export function guessIdOf ({ username, password }: Credentials, context: GuessContext, secret?: string): string {
  const { userSet, host, hostMatters, client } = context
  const hmacFor = (account: string): string => hmacOf(account + password.normalize('NFC'), secret)

  const owner = JSON.stringify([userSet, host, client, username])
  const digest = hmacFor(owner)
  const tag = hmacFor(JSON.stringify([userSet, hostMatters ? host : '', username]))
  // An API key is sent as the name, so there the owner must be keyed too.
  const ownerPart = password === '' ? digest.slice(-OWNER_LENGTH) : shortDigest(owner)
  return ownerPart + digest.slice(0, DIGEST_LENGTH) + tag.slice(0, DIGEST_LENGTH)
}

export const ownerOf = (guess: string): string => guess.slice(0, OWNER_LENGTH)
export const fieldOf = (guess: string): string => guess.slice(0, FIELD_LENGTH)

/** Empty for an id that was read back from Redis, or written by a server of version 0.1. */
export const tagOf = (guess: string): string => guess.slice(FIELD_LENGTH)

export function isSameGuess (a: string, b: string): boolean {
  return fieldOf(a) === fieldOf(b) || (tagOf(a) !== '' && tagOf(a) === tagOf(b))
}

export const CLEAR: LockoutState = { lockedFor: 0, guesses: [] }

export function isClear ({ lockedFor, guesses }: LockoutState): boolean {
  return lockedFor === 0 && guesses.length === 0
}

/** The stricter of two views of one key. Of two ids for one guess, the second view's stays. */
export function merged (a: LockoutState, b: LockoutState): LockoutState {
  if (isClear(b)) return a
  const byField = new Map([...a.guesses, ...b.guesses].map((guess) => [fieldOf(guess), guess]))
  return { lockedFor: Math.max(a.lockedFor, b.lockedFor), guesses: [...byField.values()] }
}
