-- Read blocks and the lease at one moment: those of another commit would not fit the caller's heads.
-- KEYS: meta, then the blocks.
local found = redis.call('HMGET', KEYS[1], 'token', 'commit')
for i = 2, #KEYS do
  found[i + 1] = redis.call('GET', KEYS[i])
end
return found
