-- One commit: blocks, heads, outbox and offsets, or nothing.
-- KEYS: meta, heads, outbox, then the blocks to write, to append to and to delete.
-- ARGV: token, the commit that this follows, its own number, format, position (empty while a
-- rebuild has more to write), outbox, the counts of writes and appends, their values, and last
-- the heads as names and values. An empty value deletes its head.
local meta = redis.call('HMGET', KEYS[1], 'token', 'commit', 'owed')
if meta[1] ~= ARGV[1] or (meta[2] or '0') ~= ARGV[2] or meta[3] then
  return 0
end
-- A script does not roll back. If one of its commands fails, this mark stays and is noticed.
redis.call('HSET', KEYS[1], 'unfinished', 1, 'format', ARGV[4])

local writes, appends = tonumber(ARGV[7]), tonumber(ARGV[8])
for i = 1, writes do
  redis.call('SET', KEYS[3 + i], ARGV[8 + i])
end
for i = writes + 1, writes + appends do
  redis.call('APPEND', KEYS[3 + i], ARGV[8 + i])
end
for i = 4 + writes + appends, #KEYS do
  redis.call('DEL', KEYS[i])
end
for i = 9 + writes + appends, #ARGV, 2 do
  if ARGV[i + 1] == '' then
    redis.call('HDEL', KEYS[2], ARGV[i])
  else
    redis.call('HSET', KEYS[2], ARGV[i], ARGV[i + 1])
  end
end
if ARGV[6] ~= '' then
  redis.call('SET', KEYS[3], ARGV[6])
  redis.call('HSET', KEYS[1], 'owed', 1)
end

redis.call('HSET', KEYS[1], 'commit', ARGV[3], 'head_count', redis.call('HLEN', KEYS[2]))
if ARGV[5] ~= '' then
  redis.call('HSET', KEYS[1], 'position', ARGV[5])
  redis.call('HDEL', KEYS[1], 'unfinished')
end
return 1
