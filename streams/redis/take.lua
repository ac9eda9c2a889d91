-- Install a ticket unless a higher one is there, and read the partition's state.
-- KEYS: meta, heads, outbox.  ARGV: ticket, token, the newest format that the caller reads.
local ticket = tonumber(ARGV[1])
local meta = redis.call('HMGET', KEYS[1], 'ticket', 'tickets_drawn', 'format')
if tonumber(meta[3] or 0) > tonumber(ARGV[3]) then
  return {'newer', meta[3]}
end
-- A ticket above any drawn was drawn before Redis lost data. It would outrank every later one.
if ticket < tonumber(meta[1] or 0) or ticket > tonumber(meta[2] or 0) then
  return {'outranked'}
end
redis.call('HSET', KEYS[1], 'ticket', ticket, 'token', ARGV[2])
return {
  'taken',
  redis.call('HMGET', KEYS[1], 'commit', 'position', 'unfinished', 'head_count', 'owed'),
  redis.call('HGETALL', KEYS[2]),
  redis.call('GET', KEYS[3]),
}
