"""A job's changes of state, each a Lua script that checks and writes in one step.

So whichever of a finish, a cancel and a delete comes first wins, and the others see that they lost.
`service.storage.scripts` gives them `write`, `announce`, `now` and the names of the keys.
"""

from rq import Queue
from rq.job import Job as Ticket

from service.ops import metrics
from service.storage import keys, scripts
from service.storage.connection import Store
from service.storage.queue import LONG_SUFFIX

_CONSTANTS = scripts.constants(
    queue=Queue.redis_queue_namespace_prefix,
    queues=Queue.redis_queues_keys,
    long=LONG_SUFFIX,
    ticket=Ticket.redis_job_namespace_prefix,
)

_ERASE = f"""
local function erase_samples(id)
    write('DEL', {", ".join(f"SAMPLES .. id .. ':{role}'" for role in keys.ROLES)})
    announce(id)
end
"""

_ONE_JOB = """
local id = ARGV[1]
local record = RECORD .. id
local status, queue, ticket, retention, idempotency, owner = unpack(
    redis.call('HMGET', record, 'status', 'queue', 'ticket', 'retention', 'idempotency', 'owner'))
idempotency = idempotency or redis.call('HGET', STUDY .. id, 'idempotency')
local listed = (owner or '') .. ':' .. id

local function withdraw()
    erase_samples(id)
    write('SREM', RUNNING, id)
    write('ZREM', UNFINISHED, listed)
    if status == 'queued' then
        -- From the back, where a job that is refused has just been put.
        write('LREM', QUEUE .. queue, -1, ticket)
        write('LREM', QUEUE .. queue .. LONG, -1, ticket)
    end
    if ticket then write('DEL', TICKET .. ticket) end
end

local function delete()
    withdraw()
    write('DEL', record, STUDY .. id)
    if idempotency then write('DEL', idempotency) end
    write('ZREM', INDEX, listed)
    write('ZREM', EXPIRIES, listed)
    write('ZREM', WAITING, id)
end

local function finish(final, outcome, ...)
    local expiry = now(retention)
    local expiry_ms = string.sub(expiry, 1, -4)
    write('HSET', record, 'status', final, 'ended_at', now(), 'expires_at', expiry, ...)
    write('ZADD', EXPIRIES, expiry, listed)
    write('PEXPIREAT', record, expiry_ms)
    write('PEXPIREAT', STUDY .. id, expiry_ms)
    if idempotency then write('PEXPIREAT', idempotency, expiry_ms) end
    withdraw()
    local created, started = unpack(redis.call('HMGET', record, 'created_at', 'started_at'))
    count(outcome, created, started, now())
end
"""

_FOR_JOB = _CONSTANTS + _ERASE + metrics.COUNT + _ONE_JOB
_FOR_HOLDER = _FOR_JOB + "if status ~= 'running' or ticket ~= ARGV[2] then return 0 end"

# Arguments: id, ticket, worker. Gives 1 if the job is now the worker's.
START = f"""{_FOR_JOB}
if status ~= 'queued' or ticket ~= ARGV[2] then return 0 end
write('HSET', record, 'status', 'running', 'started_at', now(), 'worker', ARGV[3])
write('SADD', RUNNING, id)
return 1
"""

# Arguments: id, ticket, progress. Gives 0 if the ticket no longer holds the job.
REPORT = f"""{_FOR_HOLDER}
write('HSET', record, 'progress', ARGV[3])
return 1
"""

# Arguments: id, ticket, final status, outcome, then fields and values. Gives 0 as above.
FINISH = f"""{_FOR_HOLDER}
finish(unpack(ARGV, 3))
return 1
"""

# Arguments: id, ticket, the lane, LPUSH or RPUSH, the crashes to add or '', the new ticket, then
# its fields and values.
REQUEUE = f"""{_FOR_HOLDER}
write('DEL', TICKET .. ticket)
write('SREM', RUNNING, id)
write('HDEL', record, 'started_at', 'progress', 'worker')
write('HSET', record, 'status', 'queued', 'lane', ARGV[3], 'ticket', ARGV[6])
if ARGV[5] ~= '' then write('HINCRBY', record, 'crashes', ARGV[5]) end
write('HSET', TICKET .. ARGV[6], unpack(ARGV, 7))
write('SADD', QUEUES, QUEUE .. ARGV[3])
write(ARGV[4], QUEUE .. ARGV[3], ARGV[6])
return 1
"""

# Argument: id. Gives 1 if this ended the job.
CANCEL = f"""{_FOR_JOB}
if status ~= 'queued' and status ~= 'running' then return 0 end
finish('canceled', 'canceled')
return 1
"""

# Argument: the id of a job, or of a study with or without one.
DELETE = _FOR_JOB + "delete()"

# Arguments: id, the most queued jobs, the most unfinished jobs of one owner. It ends the
# transaction that writes a job, and takes back one that is over a limit before anyone can see it.
# Watching the counts would make a submission send its samples again whenever another came first.
ADMIT = f"""{_FOR_JOB}
local queued = redis.call('LLEN', QUEUE .. queue) + redis.call('LLEN', QUEUE .. queue .. LONG)
local owned = redis.call('ZLEXCOUNT', UNFINISHED, '(' .. owner .. ':', '(' .. owner .. ';')
if queued > tonumber(ARGV[2]) or owned > tonumber(ARGV[3]) then delete() end
return {{queued - 1, owned - 1}}
"""

# Argument: a queue. Gives the lane, id and ticket of each of its jobs that waits in neither lane.
# It also mends the lists of unfinished and running jobs, after the records.
LOST = f"""{_CONSTANTS}{_ERASE}
local lanes = {{QUEUE .. ARGV[1], QUEUE .. ARGV[1] .. LONG}}
local queued = redis.call('LLEN', lanes[1]) + redis.call('LLEN', lanes[2])
-- A long queue is not searched while its count is right.
if queued > 0 and queued >= redis.call('ZCARD', UNFINISHED) - redis.call('SCARD', RUNNING) then
    return {{}}
end
local in_lane, lost = {{}}, {{}}
for _, lane in ipairs(lanes) do
    for _, ticket in ipairs(redis.call('LRANGE', lane, 0, -1)) do in_lane[ticket] = true end
end
for _, listed in ipairs(redis.call('ZRANGE', UNFINISHED, 0, -1)) do
    local id = string.match(listed, ':(.*)')
    local status, queue, lane, ticket = unpack(
        redis.call('HMGET', RECORD .. id, 'status', 'queue', 'lane', 'ticket'))
    if status == 'running' then
        write('SADD', RUNNING, id)
    elseif status ~= 'queued' then
        write('ZREM', UNFINISHED, listed)
        write('SREM', RUNNING, id)
        erase_samples(id)
    elseif queue == ARGV[1] and not in_lane[ticket] then
        table.insert(lost, {{lane or queue, id, ticket}})
    end
end
return lost
"""

# Argument: id. Puts a job that has not ended on the list of such jobs.
LIST = f"""{_FOR_JOB}
if status == 'queued' or status == 'running' then write('ZADD', UNFINISHED, 0, listed) end
"""

# Deals with some of what has expired, and gives their number.
_PRUNE = f"""{_ERASE}
local jobs = redis.call('ZRANGEBYSCORE', EXPIRIES, '-inf', now(), 'LIMIT', 0, 1000)
if #jobs > 0 then
    write('ZREM', INDEX, unpack(jobs))
    write('ZREM', EXPIRIES, unpack(jobs))
end
local studies = redis.call('ZRANGEBYSCORE', WAITING, '-inf', now(), 'LIMIT', 0, 1000)
for _, id in ipairs(studies) do
    erase_samples(id)
    write('ZREM', WAITING, id)
end
return #jobs + #studies
"""


def apply(store: Store, script: str, *arguments: str | bytes) -> bool:
    """Run one of the scripts above, and say whether it gave a number other than 0."""
    return bool(scripts.run(store, store.names, script, *arguments))


def prune(store: Store) -> None:
    """Drop expired jobs from the list, and tell those who wait on an expired study.

    Redis expires records and samples by itself, but among many keys it can be slow to free one.
    """
    while apply(store, _PRUNE):
        pass
