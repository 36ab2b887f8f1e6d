// A record is a Redis hash that always expires. It holds a field for each guess, or else the one
// field `locked`. Each script touches one key, so it is atomic, and valid on a cluster.
// docs/lockout.md describes the records, and its ACL lists the commands that are used here.

/** For a record with no end, which a server of version 0.1 leaves if it may not run PEXPIRE. */
const FALLBACK_EXPIRY = 900_000

/** The value of a field whose guess has no tag. */
export const NO_TAG = '1'

/** Returns the record's milliseconds left, and its fields. */
export const CHECK = `
local left = redis.call('PTTL', KEYS[1])
if left == -2 then return {0, {}} end
if left == -1 then redis.pcall('PEXPIRE', KEYS[1], ${FALLBACK_EXPIRY}) end
return {left, redis.call('HKEYS', KEYS[1])}`

/**
 * Counts a guess, and returns what `CHECK` would. A third value marks a lock that was there.
 *
 * Redis does not undo a script that fails half-way, which could leave a lock with no end. So all
 * reads come first, and nothing is written until PEXPIRE is known to be allowed. Redis 7 can be
 * asked. An older one must try it, after which the script may write past `maxmemory`.
 */
export const FAIL = `
local key, field, tag = KEYS[1], ARGV[1], ARGV[2]
local max, window, duration = tonumber(ARGV[3]), ARGV[4], ARGV[5]

local left = redis.call('PTTL', key)
local fields = redis.call('HKEYS', key)
local isNew = true
for _, other in ipairs(fields) do
  if other == 'locked' then return {left, fields, 1} end
  if other == field then isNew = false end
end
for _, other in ipairs(redis.pcall('HVALS', key)) do
  if tag ~= '${NO_TAG}' and other == tag then isNew = false end
end

local expiry = left > 0 and string.format('%.0f', left) or window
local mayExpire = redis.acl_check_cmd and redis.acl_check_cmd('PEXPIRE', key, expiry)
if not mayExpire then redis.call('PEXPIRE', key, expiry) end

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

export const FORGIVE = `
local key, owner = KEYS[1], ARGV[1]
for _, field in ipairs(redis.call('HKEYS', key)) do
  if field ~= 'locked' and string.sub(field, 1, #owner) == owner then
    redis.call('HDEL', key, field)
  end
end
return 0`

export const DELETE = "return redis.call('DEL', KEYS[1])"

/** Returns a key as Redis sees it, with any prefix that the client has put before it. */
export const FULL_NAME = 'return KEYS[1]'
