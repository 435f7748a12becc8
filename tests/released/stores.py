"""A store with shared variables, links and summaries, each in work that has ended and that waits.

tests/stored/ holds the other kinds of record.
"""

import tempfile
from pathlib import Path

from service.stack.embedded import embedded_store
from tests.released.cases import CASES, GAUSSIAN, SAMPLES, arguments
from tests.service.harness import WAIT, running_api, running_worker, until_killed
from tests.service.parties import Parties, bearer
from tests.stored.freeze import CENTURY, SEAL_KEY, commands, text

IDS = [f"r{row}" for row in range(len(SAMPLES["units.x"]))]
LINKS = SAMPLES["units.links"] | {
    side: [IDS[row] for row in SAMPLES["units.links"][side]] for side in "xy"
}


def linked_study(api):
    study = Parties(
        api, spec={}, linker=True, shared=["region", "age"], disclosure={"min_count": 3}
    )
    for side in "xy":
        sample = {"values": SAMPLES[f"units.{side}"], "shared": SAMPLES[f"units.{side}_shared"]}
        study.upload(side, ids=IDS, **sample).raise_for_status()
    study.upload("linker", **LINKS).raise_for_status()
    return study


def private_study(api):
    sent = {side: SAMPLES[f"summary.{side}"] for side in "xy"}
    privacy = {side: {"bounds": each["bounds"], "epsilon": 8} for side, each in sent.items()}
    study = Parties(api, spec={"noise": GAUSSIAN}, privacy=privacy)
    for side, summary in sent.items():
        study.ask(side, "PUT", f"/samples/{side}", json={"summary": summary}).raise_for_status()
    return study


def submit(api):
    """Give the route and headers of each job and study, and what to add for its result."""
    job = api.submit(arguments(*CASES["combined_sensitivity"]))
    studies = [linked_study(api), private_study(api)]
    work = [(each.path, bearer(each.tokens["analyst"]), "/result") for each in studies]
    return [(f"/v1/jobs/{job}", {}, ""), *work]


def finish(api, work):
    with running_worker(api.redis_url, seal_key=SEAL_KEY):
        for route, headers, _ in work:
            reply = api.get(route, headers=headers | WAIT).json()
            assert reply["status"] == "succeeded", reply


def replies(api, work):
    return [api.get(route + more, headers=headers).json() for route, headers, more in work]


def written():
    settings = {"seal_key": SEAL_KEY, "result_ttl": CENTURY, "study_ttl": CENTURY}
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_store(Path(folder)) as store,
        until_killed(store),
        running_api(store.url, **settings) as api,
    ):
        ended = submit(api)
        finish(api, ended)
        return {
            "ended": ended,
            "queued": submit(api),
            "replies": replies(api, ended),
            "store": [list(map(text, command)) for command in commands(api.redis)],
        }
