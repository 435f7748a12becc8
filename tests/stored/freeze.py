"""Writes a copy of a store that holds every kind of record: python -m tests.stored.freeze FILE

Make a new copy when a format changes. Never change an old one: it stands for users' data.
"""

import base64
import json
import sys
import tempfile
from pathlib import Path

from service.stack.embedded import embedded_store
from tests.service.harness import WAIT, quick_spec, running_api, running_worker, until_killed
from tests.service.parties import SAMPLES, Parties, bearer
from unlinked.privacy import summarise

SEAL_KEY = "5e" * 32
SECRET = "frozen phrase"
CENTURY = 36500 * 86400
LABELS = ["north", "süd"] * 30
SHARED = {"region": LABELS[:2] * 100}
PRIVACY = {"bounds": [-1, 11], "epsilon": 4}
VARIABLES = {"x": {"name": "Income", "unit": "euros"}, "y": {"name": "Rent"}}
ADAPTIVE = quick_spec(method="adaptive")
RICH = quick_spec(
    bands={"replicates": 20},
    sensitivity=[0.8],
    x_strata=LABELS,
    y_strata=LABELS,
    y_weights=[1, 2, 3] * 20,
    noise={
        "family": "sum",
        "parts": [{"family": "empirical", "values": [-1, 0, 2]}, {"family": "laplace", "sd": 1}],
    },
)


def text(value):
    try:
        return value.decode()
    except UnicodeDecodeError:
        return {"base64": base64.b64encode(value).decode()}


def raw(value):
    return value if isinstance(value, str) else base64.b64decode(value["base64"])


def commands(redis):
    """The commands that would write the store again. Workers' records last seconds."""
    for key in sorted(set(redis.keys()) - set(redis.keys("rq:worker*"))):
        match redis.type(key):
            case b"string":
                yield [b"SET", key, redis.get(key)]
            case b"list":
                yield [b"RPUSH", key, *redis.lrange(key, 0, -1)]
            case b"set":
                yield [b"SADD", key, *redis.smembers(key)]
            case b"hash":
                yield from ([b"HSET", key, *field] for field in redis.hgetall(key).items())
            case b"zset":
                for member, score in redis.zrange(key, 0, -1, withscores=True):
                    yield [b"ZADD", key, b"%d" % score, member]


def fill(api):
    with running_worker(api.redis_url, seal_key=SEAL_KEY):
        jobs = [api.job(api.submit(spec), WAIT)["id"] for spec in (ADAPTIVE, RICH)]
        ended = Parties(api, variables=VARIABLES).upload_both()
        ended.view(WAIT)
        ended.ask("analyst", path="/result")
    jobs += [api.submit(quick_spec()) for _ in range(2)]
    api.post(f"/v1/jobs/{jobs[-1]}/cancel")
    broken = jobs[-2]
    api.redis.hset(f"unlinked:sample:{broken}:spec", "1", "damage")
    with running_worker(api.redis_url, seal_key=SEAL_KEY):
        api.job(broken, WAIT)
    queued = api.post("/v1/jobs", json=RICH, headers={"Idempotency-Key": "frozen"}).json()["id"]
    waiting = Parties(api)
    waiting.upload("x")
    agreed = Parties(api, labels={"strata": LABELS[:2]})
    agreed.upload("x", strata=LABELS[:2] * 100, partner_secret=SECRET)
    linked = Parties(api, spec={}, linker=True, shared=["region"])
    linked.upload("x", shared=SHARED, partner_secret=SECRET)
    linked.upload("linker", probability=[0.9] * 200)
    private = Parties(api, privacy={"x": PRIVACY})
    summary = summarise(SAMPLES["x"]["values"], **PRIVACY).model_dump(mode="json")
    private.ask("x", "PUT", "/samples/x", json={"summary": summary}).raise_for_status()

    asked = [("/v1/jobs", {}), *((f"/v1/jobs/{job_id}", {}) for job_id in jobs)]
    for study, paths in ((ended, ["", "/audit", "/result"]), (waiting, ["", "/audit"])):
        asked += [(study.path + path, bearer(study.tokens["analyst"])) for path in paths]
    asked.append((linked.path, bearer(linked.tokens["linker"])))
    asked.append((private.path, bearer(private.tokens["x"])))
    store = [list(map(text, command)) for command in commands(api.redis)]
    return {
        "replies": [
            [path, headers, api.get(path, headers=headers).json()] for path, headers in asked
        ],
        "queued": {"id": queued, "like": jobs[1], "spec": RICH},
        "waiting": {"path": waiting.path, "tokens": waiting.tokens},
        "agreed": {"path": agreed.path, "tokens": agreed.tokens},
        "linked": {"path": linked.path, "tokens": linked.tokens},
        "private": {"path": private.path, "tokens": private.tokens},
        "store": store,
    }


if __name__ == "__main__":
    settings = {"seal_key": SEAL_KEY, "result_ttl": CENTURY, "study_ttl": CENTURY}
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_store(Path(folder)) as store,
        until_killed(store),
        running_api(store.url, **settings) as api,
        Path(sys.argv[1]).open("x") as file,
    ):
        file.write(json.dumps(fill(api)) + "\n")
