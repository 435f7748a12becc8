"""A job's changes of state, each a Lua script that checks and writes in one step.

So whichever of a finish, a cancel and a delete comes first wins, and the others see that they lost.
Each script erases before it writes, since Redis lets a script that has begun go on when it is full.
"""

import json
from collections.abc import Sequence
from typing import Any

from redis import Redis
from rq import Queue
from rq.job import Job as Ticket

from service.ops import metrics
from service.storage import keys
from service.storage.queue import LONG_SUFFIX

_NAMES = {
    "RECORD": keys.RECORD,
    "STUDY": keys.STUDY,
    "SAMPLE": keys.SAMPLE,
    "INDEX": keys.INDEX,
    "EXPIRIES": keys.EXPIRIES,
    "UNFINISHED": keys.UNFINISHED,
    "RUNNING": keys.RUNNING,
    "WAITING": keys.WAITING,
    "ENDINGS": keys.ENDINGS,
    "QUEUE": Queue.redis_queue_namespace_prefix,
    "QUEUES": Queue.redis_queues_keys,
    "LONG": LONG_SUFFIX,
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

_ERASE = f"""
local function erase_samples(id)
    redis.call('DEL', {", ".join(f"SAMPLE .. id .. ':{role}'" for role in keys.ROLES)})
    redis.call('PUBLISH', ENDINGS, id)
end
"""

_ONE_JOB = """
local id = ARGV[1]
local record = RECORD .. id
local status, queue, ticket, retention, idempotency, owner = unpack(
    redis.call('HMGET', record, 'status', 'queue', 'ticket', 'retention', 'idempotency', 'owner'))
local listed = (owner or '') .. ':' .. id

local function withdraw()
    erase_samples(id)
    redis.call('SREM', RUNNING, id)
    redis.call('ZREM', UNFINISHED, listed)
    -- From the back, where a job that is refused has just been put.
    if status == 'queued' and redis.call('LREM', QUEUE .. queue .. LONG, -1, ticket) == 0 then
        redis.call('LREM', QUEUE .. queue, -1, ticket)
    end
    if ticket then redis.call('DEL', TICKET .. ticket) end
end

local function delete()
    withdraw()
    redis.call('DEL', record, STUDY .. id)
    if idempotency then redis.call('DEL', idempotency) end
    redis.call('ZREM', INDEX, listed)
    redis.call('ZREM', EXPIRIES, listed)
    redis.call('ZREM', WAITING, id)
end

local function finish(final, outcome, ...)
    withdraw()
    local created, started = unpack(redis.call('HMGET', record, 'created_at', 'started_at'))
    count(outcome, created, started, now())
    local expiry = now(retention)
    local expiry_ms = string.sub(expiry, 1, -4)
    redis.call('HSET', record, 'status', final, 'ended_at', now(), 'expires_at', expiry, ...)
    redis.call('ZADD', EXPIRIES, expiry, listed)
    redis.call('PEXPIREAT', record, expiry_ms)
    redis.call('PEXPIREAT', STUDY .. id, expiry_ms)
    if idempotency then redis.call('PEXPIREAT', idempotency, expiry_ms) end
end
"""

_FOR_JOB = _CONSTANTS + _CLOCK + _ERASE + metrics.COUNT + _ONE_JOB
_FOR_HOLDER = _FOR_JOB + "if status ~= 'running' or ticket ~= ARGV[2] then return 0 end"

# Arguments: id, ticket, worker, RQ's list of taken tickets. Gives 1 if the job is now the worker's.
START = f"""{_FOR_JOB}
redis.call('LREM', ARGV[4], 1, ARGV[2])
if status ~= 'queued' or ticket ~= ARGV[2] then return 0 end
redis.call('HSET', record, 'status', 'running', 'started_at', now(), 'worker', ARGV[3])
redis.call('SADD', RUNNING, id)
return 1
"""

# Arguments: id, ticket, progress. Gives 0 if the ticket no longer holds the job.
REPORT = f"""{_FOR_HOLDER}
redis.call('HDEL', record, 'progress')
redis.call('HSET', record, 'progress', ARGV[3])
return 1
"""

# Arguments: id, ticket, final status, outcome, then fields and values. Gives 0 as above.
FINISH = f"""{_FOR_HOLDER}
finish(unpack(ARGV, 3))
return 1
"""

# Arguments: id, ticket, the status that the job must have, RQ's list of taken tickets, the lane,
# LPUSH or RPUSH, the crashes to add or '', the new ticket, then its fields and values.
REQUEUE = f"""{_FOR_JOB}
if status ~= ARGV[3] or ticket ~= ARGV[2] then return 0 end
redis.call('DEL', TICKET .. ticket)
redis.call('LREM', ARGV[4], 1, ticket)
redis.call('SREM', RUNNING, id)
redis.call('HDEL', record, 'started_at', 'progress', 'worker')
redis.call('HSET', record, 'status', 'queued', 'ticket', ARGV[8])
if ARGV[7] ~= '' then redis.call('HINCRBY', record, 'crashes', ARGV[7]) end
redis.call('HSET', TICKET .. ARGV[8], unpack(ARGV, 9))
redis.call('SADD', QUEUES, ARGV[5])
redis.call(ARGV[6], ARGV[5], ARGV[8])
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

# Argument: a list of commands, as JSON. Gives the last one's reply.
_EVEN_IF_FULL = """
local reply = redis.call('DEL', 'unlinked:nothing')
for _, command in ipairs(cjson.decode(ARGV[1])) do reply = redis.call(unpack(command)) end
return reply
"""

# Argument: a list of commands, as JSON. Gives every reply.
_READ = """
local replies = {}
for i, command in ipairs(cjson.decode(ARGV[1])) do replies[i] = redis.call(unpack(command)) end
return replies
"""

# Deals with some of what has expired, and gives their number.
_PRUNE = f"""{_CONSTANTS}{_CLOCK}{_ERASE}
local jobs = redis.call('ZRANGEBYSCORE', EXPIRIES, '-inf', now(), 'LIMIT', 0, 1000)
if #jobs > 0 then
    redis.call('ZREM', INDEX, unpack(jobs))
    redis.call('ZREM', EXPIRIES, unpack(jobs))
end
local studies = redis.call('ZRANGEBYSCORE', WAITING, '-inf', now(), 'LIMIT', 0, 1000)
for _, id in ipairs(studies) do
    erase_samples(id)
    redis.call('ZREM', WAITING, id)
end
return #jobs + #studies
"""


def apply(redis: Redis, script: str, *arguments: str | bytes) -> bool:
    """Run one of the scripts above, and say whether it gave a number other than 0."""
    return bool(redis.register_script(script)(args=arguments))


def even_if_full(redis: Redis, *commands: Sequence[object]) -> object:
    """Make small writes in one step, even in a full Redis: only work that goes on can make room."""
    words = [[str(word) for word in command] for command in commands]
    return redis.register_script(_EVEN_IF_FULL)(args=[json.dumps(words)])


def read_together(redis: Redis, *commands: Sequence[str]) -> Any:
    """Give the replies of some reads at one instant. A full Redis 7 would refuse a transaction."""
    return redis.register_script(_READ)(args=[json.dumps(commands)])


def prune(redis: Redis) -> None:
    """Drop expired jobs from the list, and tell those who wait on an expired study.

    Redis expires records and samples by itself, but among many keys it can be slow to free one.
    """
    while apply(redis, _PRUNE):
        pass
