"""Runs Lua scripts so that each makes all of its writes or none.

Redis does not undo a script that fails halfway. So a script only notes its writes, with `write`.
They are checked together when it ends, and then made, deletions last.
"""

import json
from collections.abc import Sequence
from typing import Any

from redis import Redis

from service.storage.connection import Store
from service.storage.keys import Names

# Times are Redis's, in microseconds, so that machines need not agree on the clock.
_LIBRARY = """
local clock = redis.call('TIME')
local function now(plus_seconds)
    return string.format('%d%06d', clock[1] + (plus_seconds or 0), clock[2])
end

local writes, deletions, news = {}, {}, {}
local function write(...) table.insert(... == 'DEL' and deletions or writes, {...}) end
local function announce(id) table.insert(news, id) end

local TYPES = {H = 'hash', L = 'list', R = 'list', S = 'set', Z = 'zset'}
local function commit()
    for _, command in ipairs(deletions) do table.insert(writes, command) end
    for _, command in ipairs(writes) do
        if redis.acl_check_cmd and not redis.acl_check_cmd(unpack(command)) then
            return redis.error_reply('NOPERM ' .. command[1])
        end
        local needed = TYPES[string.sub(command[1], 1, 1)]
        local found = needed and redis.pcall('TYPE', command[2]).ok
        if found and found ~= 'none' and found ~= needed then
            return redis.error_reply('WRONGTYPE ' .. command[2])
        end
    end
    -- A replica refuses this. A full Redis allows it, and then lets the script write what it will:
    -- only work that goes on can make room.
    if #writes > 0 then redis.call('DEL', NOTHING) end
    for _, command in ipairs(writes) do redis.call(unpack(command)) end
    -- Those who cannot be told find out by asking.
    for _, id in ipairs(news) do redis.pcall('PUBLISH', ENDINGS, id) end
end
"""

# Each takes a list of commands, as JSON.
_WRITE = "for _, command in ipairs(cjson.decode(ARGV[1])) do write(unpack(command)) end"
_READ = """
local replies = {}
for i, command in ipairs(cjson.decode(ARGV[1])) do replies[i] = redis.call(unpack(command)) end
return replies
"""


def constants(**values: str) -> str:
    return "".join(f"local {name.upper()} = {json.dumps(text)}\n" for name, text in values.items())


def run(client: Redis, names: Names, script: str, *arguments: str | bytes | int) -> Any:
    """Run a script, or add it to a transaction if `client` is a pipeline."""
    main = f"local reply = (function()\n{script}\nend)()\nreturn commit() or reply"
    return client.eval(constants(**vars(names)) + _LIBRARY + main, 0, *arguments)


def write_together(store: Store, *commands: Sequence[object]) -> None:
    """Make small writes in one step, even in a full Redis."""
    run(store, store.names, _WRITE, json.dumps([list(map(str, each)) for each in commands]))


def read_together(store: Store, *commands: Sequence[str]) -> Any:
    """Give the replies of some reads at one instant. A full Redis 7 would refuse a transaction."""
    return run(store, store.names, _READ, json.dumps(commands))
