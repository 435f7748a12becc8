"""A job's changes of state, each a Lua script that checks and writes in one step.

So whichever of a finish, a cancel and a delete comes first wins, and the others see that they lost.
Each script erases before it writes, since Redis lets a script that has begun go on when it is full.
"""

import json

from rq import Queue
from rq.job import Job as Ticket

from service.jobs import keys

_NAMES = {
    "RECORD": keys.RECORD,
    "SPEC": keys.SPEC,
    "INDEX": keys.INDEX,
    "EXPIRIES": keys.EXPIRIES,
    "RUNNING": keys.RUNNING,
    "ENDINGS": keys.ENDINGS,
    "TICKET": Ticket.redis_job_namespace_prefix,
}

_CONSTANTS = "".join(f"local {name} = {json.dumps(key)}\n" for name, key in _NAMES.items())

# Times are Redis's, in microseconds, so that machines need not agree on the clock.
_CLOCK = """
local clock = redis.call('TIME')
local function now(plus_seconds)
    return string.format('%d%06d', clock[1] + (plus_seconds or 0), clock[2])
end
"""

_ONE_JOB = """
local queue, taken, id = KEYS[1], KEYS[2], ARGV[1]
local record = RECORD .. id
local status, ticket, retention, idempotency = unpack(
    redis.call('HMGET', record, 'status', 'ticket', 'retention', 'idempotency'))

local function withdraw()
    redis.call('DEL', SPEC .. id)
    redis.call('SREM', RUNNING, id)
    if status == 'queued' and redis.call('LREM', queue, 1, ticket) == 1 then
        redis.call('DEL', TICKET .. ticket)
    end
    redis.call('PUBLISH', ENDINGS, id)
end

local function finish(final, ...)
    withdraw()
    local expiry = now(retention)
    local expiry_ms = string.sub(expiry, 1, -4)
    redis.call('HSET', record, 'status', final, 'ended_at', now(), 'expires_at', expiry, ...)
    redis.call('ZADD', EXPIRIES, expiry, id)
    redis.call('PEXPIREAT', record, expiry_ms)
    if idempotency then redis.call('PEXPIREAT', idempotency, expiry_ms) end
end
"""

_FOR_JOB = _CONSTANTS + _CLOCK + _ONE_JOB
_FOR_HOLDER = _FOR_JOB + "if status ~= 'running' or ticket ~= ARGV[2] then return 0 end"

# Arguments: id, ticket, worker. Gives 1 if the job is now that worker's to run.
START = f"""{_FOR_JOB}
redis.call('LREM', taken, 1, ARGV[2])
if status ~= 'queued' or ticket ~= ARGV[2] then return 0 end
redis.call('HSET', record, 'status', 'running', 'started_at', now(), 'worker', ARGV[3])
redis.call('SADD', RUNNING, id)
return 1
"""

# Arguments: id, ticket, progress. Gives 0 if the ticket no longer holds the job.
REPORT = f"""{_FOR_HOLDER}
redis.call('HSET', record, 'progress', ARGV[3])
return 1
"""

# Arguments: id, ticket, final status, then fields and values. Gives 0 as above.
FINISH = f"""{_FOR_HOLDER}
finish(unpack(ARGV, 3))
return 1
"""

# Argument: id.
CANCEL = f"""{_FOR_JOB}
if status == 'queued' or status == 'running' then finish('canceled') end
"""

# Argument: id. Gives 0 if there was no such job.
DELETE = f"""{_FOR_JOB}
if not status then return 0 end
withdraw()
redis.call('DEL', record)
if idempotency then redis.call('DEL', idempotency) end
redis.call('ZREM', INDEX, id)
redis.call('ZREM', EXPIRIES, id)
return 1
"""

# Drops from the list some of the ids whose records have expired, and gives their number.
PRUNE = f"""{_CONSTANTS}{_CLOCK}
local expired = redis.call('ZRANGEBYSCORE', EXPIRIES, '-inf', now(), 'LIMIT', 0, 1000)
if #expired > 0 then
    redis.call('ZREM', INDEX, unpack(expired))
    redis.call('ZREM', EXPIRIES, unpack(expired))
end
return #expired
"""


def apply(queue: Queue, script: str, *arguments: str) -> bool:
    """Run one of the scripts above, and say whether it gave a number other than 0."""
    lists = [queue.key, queue.intermediate_queue_key]
    return bool(queue.connection.register_script(script)(keys=lists, args=arguments))
