-- Forget an outbox that Kafka has acknowledged.
-- KEYS: meta, outbox.  ARGV: token, commit.
local meta = redis.call('HMGET', KEYS[1], 'token', 'commit')
if meta[1] ~= ARGV[1] or (meta[2] or '0') ~= ARGV[2] then
  return 0
end
redis.call('DEL', KEYS[2])
redis.call('HDEL', KEYS[1], 'owed')
return 1
