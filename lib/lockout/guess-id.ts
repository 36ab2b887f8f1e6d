// What tells one guess from another. An id has three parts:
//
//   owner   22 characters   who guessed at which name. A good login clears only the guesses that it owns
//   digest  12 characters   the owner's password. With the owner, it is the field of a `v1` record in Redis
//   tag     12 characters   the same name and password from anyone, so that a stale password is one guess
//
// The digest and the tag are HMACs. Without the secret they tell nothing of the password.
import { createHmac, randomBytes } from 'node:crypto'
import type { Credentials } from '../core/user'
import { SHORT_DIGEST_LENGTH as OWNER_LENGTH, shortDigest } from './keys'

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
