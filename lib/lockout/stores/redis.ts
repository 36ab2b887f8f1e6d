// One hash per key, which holds either the guesses or the field `locked`, and always expires. Each script touches one
// key, so it is atomic and valid on a cluster. docs/lockout.md describes the records, and lists these commands.
import { invalidOption } from '../../core/errors'
import type { LockoutFilter, LockoutKey, LockoutState, LockoutStore } from '../../options/lockout-store'
import { fieldOf, SHORT_DIGEST_LENGTH, shortDigest, tagOf } from '../records'
import { connectionOf, type RedisClient } from './redis-client'

/** For a record with no end, which a server of version 0.1 leaves where it may not run PEXPIRE. */
const FALLBACK_EXPIRY = 900_000

const CHECK = `
local left = redis.call('PTTL', KEYS[1])
if left == -2 then return {0, {}} end
if left == -1 then redis.pcall('PEXPIRE', KEYS[1], ${FALLBACK_EXPIRY}) end
return {left, redis.call('HKEYS', KEYS[1])}`

// Redis does not undo a script that fails half-way. So every read comes first, and nothing is written until PEXPIRE is
// known to be allowed. Before Redis 7 only trying it tells, and a script that has tried may write past `maxmemory`.
const FAIL = `
local key, field, tag, max, window, duration = KEYS[1], ARGV[1], ARGV[2], tonumber(ARGV[3]), ARGV[4], ARGV[5]
local left, fields = redis.call('PTTL', key), redis.call('HKEYS', key)
local isNew = true
for _, other in ipairs(fields) do
  if other == 'locked' then return {left, fields} end
  if other == field then isNew = false end
end
for _, other in ipairs(redis.pcall('HVALS', key)) do
  if tag ~= '1' and other == tag then isNew = false end
end
local expiry = left > 0 and string.format('%.0f', left) or window
if not (redis.acl_check_cmd and redis.acl_check_cmd('PEXPIRE', key, expiry)) then redis.call('PEXPIRE', key, expiry) end

if isNew then table.insert(fields, field) end
if #fields >= max then
  redis.call('HSET', key, 'locked', 1)
  redis.call('PEXPIRE', key, duration)
  redis.call('HDEL', key, unpack(fields))
  return {tonumber(duration), {'locked'}}
end
if isNew then redis.call('HSET', key, field, tag) end
redis.call('PEXPIRE', key, expiry)
return {0, fields}`

const FORGIVE = `
for _, field in ipairs(redis.call('HKEYS', KEYS[1])) do
  if field ~= 'locked' and string.sub(field, 1, #ARGV[1]) == ARGV[1] then redis.call('HDEL', KEYS[1], field) end
end
return 0`

const DELETE = "return redis.call('DEL', KEYS[1])"

// A client may put a prefix of its own before each key, but not before a SCAN pattern.
const FULL_NAME = 'return KEYS[1]'

export interface RedisStoreOptions {
  /** Keeps apart apps that share a Redis and a realm's name. `'fbg'` by default. */
  prefix?: string
}

function stateOf (reply: unknown): LockoutState {
  const [left, fields] = reply as [unknown, unknown[]]
  const guesses = fields.map(String)
  return guesses.includes('locked') ? { lockedFor: Math.max(1, Number(left)), guesses: [] } : { lockedFor: 0, guesses }
}

/**
 * Shares lockout between servers through Redis. The client stays yours to connect and to close.
 *
 * @example
 * await app.register(basicAuth, { users, lockout: { store: redisStore(app.redis) } })
 */
export function redisStore (client: RedisClient, { prefix = 'fbg' }: RedisStoreOptions = {}): LockoutStore {
  const { run, masters } = connectionOf(client)
  if (typeof prefix !== 'string' || prefix === '') {
    throw invalidOption('redisStore.prefix', 'must be a string that is not empty.')
  }
  // Digests keep a client's text out of the key.
  const startOf = (realm: string): string => `${prefix}:lockout:v1:${shortDigest(realm)}:`
  const nameOf = ({ realm, username, ip }: LockoutKey): string => `${startOf(realm)}${shortDigest(username)}:${ip}`

  async function deleteMatching ({ realm, username, ip = '*' }: LockoutFilter): Promise<void> {
    const start = startOf(realm)
    const fullStart = String(await run(FULL_NAME, start))
    const name = username === undefined ? '?'.repeat(SHORT_DIGEST_LENGTH) : shortDigest(username)
    const pattern = `${fullStart.replace(/[*?[\]\\]/g, '\\$&')}${name}:${ip}`
    for (const send of await masters()) {
      let cursor = '0'
      do {
        const [next, keys] = await send('SCAN', cursor, 'MATCH', pattern, 'COUNT', '1000') as [unknown, unknown[]]
        await Promise.all(keys.map((key) => run(DELETE, start + String(key).slice(fullStart.length))))
        cursor = String(next)
      } while (cursor !== '0')
    }
  }

  return {
    async check (key) {
      return stateOf(await run(CHECK, nameOf(key)))
    },
    async fail (key, guess, { maxFailures, window, duration }) {
      const rule = [maxFailures, window, duration].map(String)
      return stateOf(await run(FAIL, nameOf(key), fieldOf(guess), tagOf(guess) || '1', ...rule))
    },
    async forgive (key, owner) {
      await run(FORGIVE, nameOf(key), owner)
    },
    async unlock ({ realm, username, ip }) {
      if (username === undefined || ip === undefined) await deleteMatching({ realm, username, ip })
      else await run(DELETE, nameOf({ realm, username, ip }))
    }
  }
}
