// What tells one guess from another, without keeping its password. An id has three parts:
//
//   owner   22 characters   Who guessed at which name. A good login clears only its own guesses.
//   digest  12 characters   The password, as this owner sent it.
//   tag     12 characters   The name and password from any client, so that a stale password on
//                           many machines is one guess.
//
// The digest and the tag are HMACs. Without the secret, they tell nothing of the password.
// In a `v1` record in Redis, the owner and the digest are a field, and the tag is its value.
import { createHash, createHmac, randomBytes } from 'node:crypto'
import type { Credentials } from '../core/user'

export const SHORT_DIGEST_LENGTH = 22

const OWNER_LENGTH = SHORT_DIGEST_LENGTH
const DIGEST_LENGTH = 12
const FIELD_LENGTH = OWNER_LENGTH + DIGEST_LENGTH

/** Stands in where `lockout.secret` is not set. */
const PROCESS_SECRET = randomBytes(32)

export interface GuessContext {
  /** Which set of users was asked. */
  userSet: string
  host: string
  /** True where a callback is asked, which may have another account of a name under each host. */
  hostMatters: boolean
  client: string
}

/** 132 bits of SHA-256, in characters that are safe in any key. */
export function shortDigest (text: string): string {
  return createHash('sha256')
    .update(text)
    .digest('base64url')
    .slice(0, SHORT_DIGEST_LENGTH)
}

export function hmacOf (text: string, secret: string | undefined): string {
  return createHmac('sha256', secret ?? PROCESS_SECRET)
    .update(text)
    .digest('base64url')
}

export function guessIdOf (
  credentials: Credentials,
  context: GuessContext,
  secret: string | undefined
): string {
  const { userSet, host, hostMatters, client } = context
  const { username } = credentials
  const password = credentials.password.normalize('NFC')

  const guesser = JSON.stringify([userSet, host, client, username])
  const account = JSON.stringify([userSet, hostMatters ? host : '', username])
  const digest = hmacOf(guesser + password, secret)
  const tag = hmacOf(account + password, secret)

  // With no password, the name is an API key, which a digest without a secret would expose.
  const owner = password === '' ? digest.slice(-OWNER_LENGTH) : shortDigest(guesser)
  return owner + digest.slice(0, DIGEST_LENGTH) + tag.slice(0, DIGEST_LENGTH)
}

export function ownerOf (guess: string): string {
  return guess.slice(0, OWNER_LENGTH)
}

export function fieldOf (guess: string): string {
  return guess.slice(0, FIELD_LENGTH)
}

/** Empty for an id that was read back from Redis, or written by a server of version 0.1. */
export function tagOf (guess: string): string {
  return guess.slice(FIELD_LENGTH)
}

export function isSameGuess (a: string, b: string): boolean {
  if (fieldOf(a) === fieldOf(b)) return true
  const tag = tagOf(a)
  return tag !== '' && tag === tagOf(b)
}
