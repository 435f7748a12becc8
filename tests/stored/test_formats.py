"""A store that an earlier version wrote still opens whole, and its unfinished work goes on."""

import json
from pathlib import Path

import pytest

from service.jobs import records
from service.storage import packing, sealing
from service.studies import store
from tests.service.harness import WAIT, running_api, running_worker
from tests.service.parties import IDS, SAMPLES, bearer
from tests.stored.freeze import LABELS, SEAL_KEY, SECRET, SHARED, raw

FOLDER = Path(__file__).parent


def keeps(now, then):
    """Whether a reply has all that it had. It may have more fields."""
    if isinstance(then, dict):
        return all(name in now and keeps(now[name], value) for name, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(keeps, now, then))
    return now == then


def test_the_newest_format_has_a_copy():
    newest = max(module.FORMAT for module in (packing, sealing, records, store))
    assert (FOLDER / f"format_{newest}.json").exists(), "see tests/stored/freeze.py"


def thaw(redis, path):
    frozen = json.loads(path.read_text())
    for command in frozen["store"]:
        redis.execute_command(*map(raw, command))
    return frozen


def test_a_stored_study_keeps_its_labels_and_its_secret(idle):
    study = thaw(idle.redis, FOLDER / "format_2.json")["agreed"]
    sample = SAMPLES["y"] | {"strata": LABELS[:2] * 100, "partner_secret": SECRET}
    changes = [{"strata": ["east"] * 200}, {"partner_secret": None}, {}]
    with running_api(idle.redis_url, seal_key=SEAL_KEY) as api:
        route, provider = f"{study['path']}/samples/y", bearer(study["tokens"]["y"])
        replies = [api.put(route, json=sample | each, headers=provider) for each in changes]
    assert [reply.status_code for reply in replies] == [422, 403, 200]


def test_a_secret_puts_an_old_study_beyond_the_versions_that_would_ignore_it(idle):
    study = thaw(idle.redis, FOLDER / "format_1.json")["waiting"]
    record = "unlinked:study:" + study["path"].rpartition("/")[2]
    with running_api(idle.redis_url, seal_key=SEAL_KEY) as api:
        for secret, stored in ((None, b"1"), (SECRET, b"2")):
            sample = SAMPLES["x"] | {"partner_secret": secret}
            provider = bearer(study["tokens"]["x"])
            assert api.put(f"{study['path']}/samples/x", json=sample, headers=provider).is_success
            assert api.redis.hget(record, "format") == stored


@pytest.mark.parametrize("path", sorted(FOLDER.glob("format_*.json")), ids=lambda path: path.stem)
def test_a_frozen_store_opens(idle, path):
    frozen = thaw(idle.redis, path)
    with running_api(idle.redis_url, seal_key=SEAL_KEY) as api:
        for route, headers, reply in frozen["replies"]:
            assert keeps(api.get(route, headers=headers).json(), reply), route
        assert 'unlinked_jobs_total{outcome="converged"} 3.0' in api.get("/metrics").text

        queued, study = frozen["queued"], frozen["waiting"]
        again = api.post("/v1/jobs", json=queued["spec"], headers={"Idempotency-Key": "frozen"})
        assert again.json()["id"] == queued["id"]
        provider, analyst = (bearer(study["tokens"][role]) for role in ("y", "analyst"))
        api.put(f"{study['path']}/samples/y", json=SAMPLES["y"], headers=provider)
        if linked := frozen.get("linked"):
            sample = SAMPLES["y"] | {"ids": IDS["y"], "shared": SHARED, "partner_secret": SECRET}
            last, reader = (bearer(linked["tokens"][role]) for role in ("y", "analyst"))
            assert api.put(f"{linked['path']}/samples/y", json=sample, headers=last).is_success
        if private := frozen.get("private"):
            for side, status in (("x", 422), ("y", 200)):
                route, sender = f"{private['path']}/samples/{side}", bearer(private["tokens"][side])
                assert api.put(route, json=SAMPLES[side], headers=sender).status_code == status
        with running_worker(api.redis_url, seal_key=SEAL_KEY):
            if private:
                owner = bearer(private["tokens"]["analyst"])
                api.get(private["path"], headers=owner | WAIT)
                fit = api.get(f"{private['path']}/result", headers=owner).json()
                assert fit["privacy"]["x"]["epsilon"] == pytest.approx(4)
            if linked:
                api.get(linked["path"], headers=reader | WAIT)
                fit = api.get(f"{linked['path']}/result", headers=reader).json()
                assert fit["evidence"]["links"]
            result = api.job(queued["id"], WAIT)["result"]
            assert api.get(study["path"], headers=analyst | WAIT).json()["status"] == "succeeded"
        # The same spec was fitted before the store was frozen.
        earlier = api.job(queued["like"])["result"]
        assert result["spec"] == earlier["spec"]
        for now, then in zip(result["moments"], earlier["moments"], strict=True):
            assert now["direct"] == pytest.approx(then["direct"])
        assert result["objective"] <= 1.01 * earlier["objective"]
