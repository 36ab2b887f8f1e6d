import { invalidOption } from '../../core/errors'
import type { LockoutFilter, LockoutKey, LockoutStore } from '../../options/lockout-store'
import { fieldOf, SHORT_DIGEST_LENGTH, shortDigest, tagOf } from '../guess-id'
import type { FailResult } from '../records'
import { connectionOf, type RedisClient, type Send } from './redis-client'
import { CHECK, DELETE, FAIL, FORGIVE, FULL_NAME, NO_TAG } from './redis-scripts'

const ANY_NAME = '?'.repeat(SHORT_DIGEST_LENGTH)

export interface RedisStoreOptions {
  /** Keeps apart apps that share a Redis and a realm's name. `'fbg'` by default. */
  prefix?: string
}

/** A client may be set to give strings or buffers in place of numbers and strings. */
type RecordReply = [timeLeft: unknown, fields: unknown[], wasLocked?: unknown]
type ScanReply = [cursor: unknown, keys: unknown[]]

function stateOf (reply: unknown): FailResult {
  const [timeLeft, fields, wasLocked] = reply as RecordReply
  const guesses = fields.map(String)
  if (!guesses.includes('locked')) return { lockedFor: 0, guesses }

  // A `lockedFor` of 0 would mean that there is no lock.
  const lockedFor = Math.max(1, Number(timeLeft))
  const lock = { lockedFor, guesses: [] }
  return wasLocked === undefined ? lock : { ...lock, wasLocked: true }
}

function escapeGlob (text: string): string {
  return text.replace(/[*?[\]\\]/g, '\\$&')
}

/** Yields the names of one server's keys that match, a page at a time. */
async function * scan (send: Send, pattern: string): AsyncGenerator<string[]> {
  let cursor = '0'
  do {
    const reply = await send('SCAN', cursor, 'MATCH', pattern, 'COUNT', '1000')
    const [next, names] = reply as ScanReply
    yield names.map(String)
    cursor = String(next)
  } while (cursor !== '0')
}

/**
 * Shares lockout between servers through Redis. The client stays yours to connect and to close.
 *
 * @example
 * await app.register(basicAuth, { users, lockout: { store: redisStore(app.redis) } })
 */
export function redisStore (
  client: RedisClient,
  { prefix = 'fbg' }: RedisStoreOptions = {}
): LockoutStore {
  const { run, masters } = connectionOf(client)
  if (typeof prefix !== 'string' || prefix === '') {
    throw invalidOption('redisStore.prefix', 'must be a string that is not empty.')
  }

  function startOf (realm: string): string {
    return `${prefix}:lockout:v1:${shortDigest(realm)}:`
  }

  /** The digest keeps text that a client chose out of the name. */
  function nameOf ({ realm, username, ip }: LockoutKey): string {
    return `${startOf(realm)}${shortDigest(username)}:${ip}`
  }

  async function deleteMatching ({ realm, username, ip = '*' }: LockoutFilter): Promise<void> {
    // A client adds its `keyPrefix` to a script's key, but not to a SCAN pattern.
    const start = startOf(realm)
    const fullStart = String(await run(FULL_NAME, start))
    const user = username === undefined ? ANY_NAME : shortDigest(username)
    const pattern = `${escapeGlob(fullStart)}${user}:${ip}`

    for (const send of await masters()) {
      for await (const fullNames of scan(send, pattern)) {
        const names = fullNames.map((name) => start + name.slice(fullStart.length))
        await Promise.all(names.map((name) => run(DELETE, name)))
      }
    }
  }

  return {
    async check (key) {
      return stateOf(await run(CHECK, nameOf(key)))
    },

    async fail (key, guess, { maxFailures, window, duration }) {
      const tag = tagOf(guess) || NO_TAG
      const rule = [maxFailures, window, duration].map(String)
      const reply = await run(FAIL, nameOf(key), fieldOf(guess), tag, ...rule)
      return stateOf(reply)
    },

    async forgive (key, owner) {
      await run(FORGIVE, nameOf(key), owner)
    },

    async unlock ({ realm, username, ip }) {
      if (username === undefined || ip === undefined) {
        await deleteMatching({ realm, username, ip })
      } else {
        await run(DELETE, nameOf({ realm, username, ip }))
      }
    }
  }
}
