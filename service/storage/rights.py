"""What the service's Redis user must be allowed. docs/operations/redis.md has it as an ACL."""

import json

from service.storage.connection import Store

# Each with as many arguments as it needs, and * for a key. INFO, SCAN and TYPE are used if allowed.
COMMANDS = (
    "BLPOP * 1",
    "DEL *",
    "EVAL - 0",
    "EXEC",
    "EXISTS *",
    "EXPIRE * 1",
    "GET *",
    "HDEL * -",
    "HEXISTS * -",
    "HGET * -",
    "HGETALL *",
    "HINCRBY * - 1",
    "HINCRBYFLOAT * - 1",
    "HKEYS *",
    "HMGET * -",
    "HSET * - -",
    "HSTRLEN * -",
    "LLEN *",
    "LPOP *",
    "LPUSH * -",
    "LRANGE * 0 0",
    "LREM * 1 -",
    "MULTI",
    "PERSIST *",
    "PEXPIREAT * 1",
    "PING",
    "RPUSH * -",
    "SADD * -",
    "SCARD *",
    "SET * -",
    "SMEMBERS *",
    "SREM * -",
    "TIME",
    "UNWATCH",
    "WATCH *",
    "ZADD * 0 -",
    "ZCARD *",
    "ZLEXCOUNT * - +",
    "ZRANGE * 0 0",
    "ZRANGEBYSCORE * 0 0",
    "ZREM * -",
    "ZREVRANGEBYLEX * + -",
)

# Argument: a list of commands, as JSON. Gives 1 for each that is allowed. Redis 6 cannot tell.
_ALLOWED = """
local allowed = {}
for i, command in ipairs(cjson.decode(ARGV[1])) do
    allowed[i] = (not redis.acl_check_cmd or redis.acl_check_cmd(unpack(command))) and 1 or 0
end
return allowed
"""


def missing_rights(store: Store) -> list[str]:
    """Name what the user lacks, as the rules that ACL SETUSER takes. No command is tried out."""
    names = store.names
    queue = f"{names.prefix}-{'0' * 16}"
    keys = {
        f"~{names.prefix}:*": names.nothing,
        "~rq:job:*": "rq:job:0",
        "~rq:queues": "rq:queues",
        f"~rq:queue:{names.prefix}-*": f"rq:queue:{queue}",
        "~rq:workers": "rq:workers",
        f"~rq:workers:{names.prefix}-*": f"rq:workers:{queue}",
        f"~rq:worker:{names.prefix}-*": f"rq:worker:{queue}.0",
    }
    on_keys = [command for command in COMMANDS if "*" in command]
    asked = [command.replace("*", key) for command in COMMANDS for key in keys.values()]
    channel = [f"PUBLISH {names.endings} -", f"SUBSCRIBE {names.endings}"]
    asked = list(dict.fromkeys(asked + channel))
    answers = store.eval(_ALLOWED, 0, json.dumps([command.split() for command in asked]))
    allowed = {command for command, answer in zip(asked, answers, strict=True) if answer}

    # A command that works on no key is denied. So is a key on which another command fails.
    denied = [
        command
        for command in COMMANDS
        if not any(command.replace("*", key) in allowed for key in keys.values())
    ]
    if set(on_keys) <= set(denied):
        denied = [command for command in denied if command not in on_keys]
    missing = [f"+{command.split()[0].lower()}" for command in denied]
    missing += [
        rule
        for rule, key in keys.items()
        if any(each.replace("*", key) not in allowed for each in on_keys if each not in denied)
    ]
    unheard = [f"+{each.split()[0].lower()}" for each in channel if each not in allowed]
    return missing + ([f"&{names.endings}", *unheard] if len(unheard) > 1 else unheard)
