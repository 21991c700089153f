// The Lua behind RedisSessionStore. Redis runs each script as one step. When it is full, it refuses a
// script at its first write if that needs room, so none is left half done.

/** Keys: the session, its service's index. Arguments: id, expected revision or '', service, revision, expiry, bytes. */
export const SAVE = `
  if (redis.call('HGET', KEYS[1], 'revision') or '') ~= ARGV[2] then return 0 end
  redis.call('HSET', KEYS[1], 'service', ARGV[3], 'revision', ARGV[4], 'expiresAt', ARGV[5], 'bytes', ARGV[6])
  redis.call('ZADD', KEYS[2], ARGV[5], ARGV[1])
  return 1`;

/** Keys: the session, the start of an index's key. Arguments: id, expected revision. */
export const DELETE = `
  local service, revision = unpack(redis.call('HMGET', KEYS[1], 'service', 'revision'))
  if revision ~= ARGV[2] then return 0 end
  redis.call('DEL', KEYS[1])
  redis.call('ZREM', KEYS[2] .. service, ARGV[1])
  return 1`;

/**
 * Keys: an index, the start of a session's key. Arguments: time, limit.
 * The ids of sessions that Redis has evicted are dropped, or they would hide those behind them.
 */
export const EXPIRED = `
  local ids = {}
  for _, id in ipairs(redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', ARGV[1], 'LIMIT', 0, ARGV[2])) do
    if redis.call('EXISTS', KEYS[2] .. id) == 1 then ids[#ids + 1] = id
    else redis.call('ZREM', KEYS[1], id) end
  end
  return ids`;

/** Each item of the list of events opens with this many digits: the time until which it is kept. */
const DIGITS = 15;

const NOW = `
  local time = redis.call('TIME')
  local now = time[1] * 1000 + math.floor(time[2] / 1000)`;

/**
 * Keys: the events, their size, a mark that lasts while one is missing.
 * Arguments: event, milliseconds to keep it, most bytes, 1 if an event before it is missing.
 */
export const APPEND_EVENT = `${NOW}
  local function keep(key, time)
    if redis.call('PTTL', key) < time then redis.call('PEXPIRE', key, time) end
  end
  local function markMissing(time)
    redis.call('SET', KEYS[3], 1, 'NX')
    keep(KEYS[3], time)
  end
  local keepFor = tonumber(ARGV[2])
  local item = string.format('%0${DIGITS}.0f', now + keepFor) .. ARGV[1]
  local length = redis.call('RPUSH', KEYS[1], item)
  if ARGV[4] == '1' then
    -- A reader takes the list to be whole from its first event on.
    redis.call('LTRIM', KEYS[1], -1, -1)
    markMissing(keepFor)
    length = 1
  end
  local size = #item + (length > 1 and redis.call('GET', KEYS[2]) or 0)
  for _ = 1, length do
    local first = redis.call('LINDEX', KEYS[1], 0)
    local left = string.sub(first, 1, ${DIGITS}) - now
    if left > 0 and size <= tonumber(ARGV[3]) then break end
    if left > 0 then markMissing(left) end
    redis.call('LPOP', KEYS[1])
    size = size - #first
  end
  keep(KEYS[1], keepFor)
  redis.call('SET', KEYS[2], size, 'PX', math.max(1, redis.call('PTTL', KEYS[1])))`;

/** Keys: as above. Gives whether one is missing, and the events. */
export const READ_EVENTS = `
  local events = redis.call('LRANGE', KEYS[1], 0, -1)
  for i, item in ipairs(events) do events[i] = string.sub(item, ${DIGITS + 1}) end
  return { redis.call('EXISTS', KEYS[3]), events }`;
