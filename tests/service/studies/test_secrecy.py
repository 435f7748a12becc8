"""Known values, labels and tokens are planted, and then looked for wherever they could be left."""

import contextlib
import logging
import os
import struct
from itertools import product

import numpy as np
import pytest

from service.stack.embedded import embedded_store
from tests.service.harness import WAIT, running_api, running_worker, until, until_killed
from tests.service.parties import IDS, Parties, bearer

RNG = np.random.default_rng(7)
X, Y, WEIGHTS, SCORES = (RNG.uniform(1, 9, 120).tolist() for _ in range(4))
RARE = "the-only-lighthouse-keeper"
STRATA = [RARE, *["town"] * 119]
API_KEY = "planted-api-key-0123456789"


def on_disk(folder):
    """Every file's bytes. A rewrite replaces files, so they are read until none went missing."""
    while True:
        with contextlib.suppress(FileNotFoundError):
            files = {path for path in folder.rglob("*") if path.is_file()}
            data = b"".join(path.read_bytes() for path in files)
            if files == {path for path in folder.rglob("*") if path.is_file()}:
                return data


@pytest.fixture
def served(tmp_path):
    with (
        embedded_store(tmp_path) as store,
        until_killed(store),
        running_api(store.url, api_keys=[API_KEY]) as api,
    ):
        # Compression would hide from a search what it does not hide from a reader.
        api.redis.config_set("rdbcompression", "no")
        yield api


def test_nothing_planted_is_in_the_folder_the_logs_or_a_reply(served, tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    replies, disk = [], []
    study = Parties(served, bearer(API_KEY), spec={"noise": {"family": "none"}}, share_result=True)

    def keep(reply):
        replies.append(reply.read() + repr(reply.headers.raw).encode())
        disk.append(on_disk(tmp_path))

    served.event_hooks["response"] = [keep]
    assert study.upload("x", values=[*X, str(X[0])]).status_code == 422
    receipts = [study.upload("x", values=X, weights=WEIGHTS, strata=STRATA).json()]
    receipts.append(study.upload("y", values=Y, strata=STRATA).json())
    del replies[1:]
    spec = {"x": X, "y": Y, "x_strata": [RARE] * 120, "y_strata": [RARE] * 120}
    spec["noise"] = {"family": "none"}
    caller = bearer(API_KEY) | {"Idempotency-Key": "k"}
    job = served.post("/v1/jobs", json=spec, headers=caller).headers["Location"]
    assert served.delete(job, headers=caller).is_success
    linked = Parties(served, bearer(API_KEY), spec={}, linker=True, share_result=True)
    links = {side: IDS[side][:120] for side in "xy"} | {"score": SCORES}
    links["x"][0] = "x-record-that-no-one-has"
    assert linked.upload("linker", **links | {"probability": SCORES}).status_code == 422
    assert linked.upload("x", values=X, ids=IDS["x"][:1] * 120).status_code == 422
    assert linked.upload("linker", **links).is_success
    for side in "xy":
        assert linked.upload(side, values=[*np.sqrt(range(120))], ids=IDS[side][:120]).is_success
    del replies[-6]  # the one that gave the tokens
    log = tmp_path / "worker.log"
    with log.open("w") as file, running_worker(served.redis_url, file, log_level="debug"):
        assert study.view(WAIT)["status"] == linked.view(WAIT)["status"] == "succeeded"
    for role, path in product(linked.tokens, ("", "/result", "/audit", "/links")):
        linked.ask(role, path=path)
    for role in study.tokens:
        for path in ("", "/result", "/curve.csv", "/audit"):
            assert study.ask(role, path=path).is_success
        assert study.ask(role, path="/samples/x").status_code == 405

    key = os.environ["UNLINKED_SEAL_KEY"]
    words = [RARE, API_KEY, key, *study.tokens.values(), *linked.tokens.values(), "-record-"]
    words += [receipt[name] for receipt in receipts for name in ("sha256", "values_sha256")]
    planted = [word.encode() for word in words] + [bytes.fromhex(key)]
    for value in (*X, *Y, *WEIGHTS, *SCORES):
        planted += [repr(value)[:12].encode(), struct.pack("<d", value)]
    places = {"disk": b"".join(set(disk)), "log": caplog.text.encode(), "reply": b"".join(replies)}
    for name, data in places.items():
        assert study.id.encode() in data, f"the search of the {name} sees nothing"
        assert [secret for secret in planted if secret in data] == [], name


def test_even_the_sealed_bytes_leave_the_disk_after_each_kind_of_erasure(served, tmp_path):
    def opened(**terms):
        study = Parties(served, bearer(API_KEY), **terms)
        study.upload("x")
        chunk = served.redis.hget(f"unlinked:sample:{study.id}:x", "1")
        assert chunk in on_disk(tmp_path)
        return study, chunk

    _, kept = opened()
    (tmp_path / "temp-rewriteaof-1.aof").write_bytes(b"left by a rewrite that was killed")
    for erase in (
        lambda study: study.withdraw("x"),
        lambda study: study.upload("x"),
        lambda study: study.ask("analyst", "DELETE"),
        None,
    ):
        study, chunk = opened(expires_in=600 if erase else 2)
        assert erase is None or erase(study).is_success
        until(lambda chunk=chunk: chunk not in on_disk(tmp_path))
    assert kept in on_disk(tmp_path)
    assert b"left by a rewrite" not in on_disk(tmp_path)
