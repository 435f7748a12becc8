"""Only a provider's partner can complete a study that has its sample."""

import json
import logging
from concurrent.futures import ThreadPoolExecutor

import pytest

from service.http import parsing
from service.storage import packing
from service.storage.keys import Names
from service.studies.models import Contribution
from service.studies.partners import MAX_MISSES
from tests.service.harness import assert_problem, running_api
from tests.service.parties import SAMPLES, Parties
from tests.stored.freeze import commands

SECRET = "blå heron 雨"
FILE = "\n".join(map(str, SAMPLES["y"]["values"])).encode()


def refused(reply):
    return assert_problem(reply, 403, "partner-secret")["detail"]


def send(study, form, secret, headers=None):
    def put(more=None, **body):
        return study.ask("y", "PUT", "/samples/y", (headers or {}) | (more or {}), **body)

    given = {"partner_secret": secret}
    if form == "multipart":
        return put(files={"file": FILE}, data={"spec": json.dumps(given)})
    if form == "raw":
        return put(None if secret is None else {"Partner-Secret": secret.encode()}, content=FILE)
    body = json.dumps(SAMPLES["y"] | given) + " " * parsing.LARGE_BYTES * (form == "large")
    return put({"Content-Type": "application/json"}, content=body)


@pytest.mark.parametrize("form", ["json", "large", "multipart", "raw"])
def test_every_form_of_upload_needs_the_same_secret(idle, form):
    study = Parties(idle)
    assert study.upload("x", partner_secret=SECRET).is_success
    for wrong in (None, SECRET.upper()):
        refused(send(study, form, wrong))
    assert_problem(send(study, form, ""), 422, "invalid-request")
    assert study.view()["samples"] == {"x": True, "y": False}
    assert send(study, form, SECRET.replace("å", "a\u030a")).is_success
    assert study.view()["status"] == "queued"
    assert study.acts()[1:] == ["x uploaded", "y secret_refused", "y secret_refused", "y uploaded"]


@pytest.mark.parametrize(("first", "second"), ["xy", "yx"])
@pytest.mark.parametrize("planted", [None, "the analyst's own"])
def test_a_provider_whose_place_was_taken_has_a_way_on(idle, first, second, planted):
    study = Parties(idle)
    study.upload(first, partner_secret=planted)
    detail = refused(study.upload(second, partner_secret=SECRET))
    assert f"DELETE /v1/studies/ID/samples/{first}" in detail
    assert not idle.redis.exists(Names().sample(study.id, second))
    assert study.withdraw(first).status_code == 204
    assert study.upload(second, partner_secret=SECRET).is_success
    refused(study.upload(first, partner_secret=planted))
    assert study.upload(first, partner_secret=SECRET).is_success
    assert study.view()["status"] == "queued"


def test_a_sample_with_a_secret_is_replaced_only_with_it(idle):
    study = Parties(idle)
    study.upload("x")
    assert study.upload("x", partner_secret=SECRET).is_success
    kept = idle.redis.hgetall(Names().sample(study.id, "x"))
    for wrong in (None, "another"):
        assert "withdraw" in refused(study.upload("x", partner_secret=wrong))
    assert idle.redis.hgetall(Names().sample(study.id, "x")) == kept
    assert study.upload("x", partner_secret=SECRET).is_success
    # Withdrawing from the empty side does not lift the secret.
    study.withdraw("y")
    refused(study.upload("y"))


def test_a_retry_is_the_same_upload_only_with_the_same_secret(idle):
    study, key = Parties(idle), {"Idempotency-Key": "once"}
    assert send(study, "raw", None, key).is_success
    first = send(study, "raw", SECRET, key)
    refused(study.upload("x"))
    refused(send(study, "raw", None, key))
    study.upload("x", partner_secret=SECRET)
    assert send(study, "raw", SECRET, key).json() == first.json()
    assert_problem(send(study, "raw", "another", key), 409, "study-closed")


def test_of_two_racing_uploads_with_different_secrets_one_is_refused(idle):
    with ThreadPoolExecutor(2) as pool:
        for study in [Parties(idle) for _ in range(10)]:
            replies = [pool.submit(study.upload, side, partner_secret=side) for side in "xy"]
            assert sorted(reply.result().status_code for reply in replies) == [200, 403]
            assert study.view()["status"] == "waiting"


def test_guessing_locks_the_sample_until_it_is_withdrawn(idle):
    study = Parties(idle)
    study.upload("x", partner_secret=SECRET)

    def guess(number):
        return refused(study.upload("xy"[number % 2], partner_secret=str(number)))

    with ThreadPoolExecutor(4) as pool:
        details = list(pool.map(guess, range(MAX_MISSES + 5)))
    assert sum("locked" not in detail for detail in details) == MAX_MISSES
    for side in "xy":
        assert "locked" in refused(study.upload(side, partner_secret=SECRET))
    study.withdraw("x")
    assert all(study.upload(side, partner_secret=SECRET).is_success for side in "xy")


def test_a_secret_in_the_wrong_place_is_refused(idle):
    study = Parties(idle)
    replies = {
        "/query/partner_secret": study.ask(
            "y", "PUT", "/samples/y", content=FILE, params={"partner_secret": "heron"}
        ),
        "/partner_secret": study.upload("y", {"Partner-Secret": "heron"}, partner_secret="heron"),
    }
    for pointer, reply in replies.items():
        assert assert_problem(reply, 422, "invalid-request")["errors"][0]["pointer"] == pointer
        assert "heron" not in reply.text
    assert study.acts() == ["analyst created"]


def test_a_secret_is_not_stored_logged_or_echoed(idle, caplog):
    caplog.set_level(logging.DEBUG)
    studies = Parties(idle), Parties(idle)
    replies = [study.upload("x", partner_secret=SECRET) for study in studies]
    replies += [studies[0].upload("y", partner_secret=each) for each in ("heron", ["heron"])]
    replies += [studies[0].ask("analyst", path=path) for path in ("", "/audit")]
    sealed = idle.redis.hgetall(Names().sample(studies[0].id, "x"))
    sample = packing.unpack(idle.sealer.unseal(sealed, studies[0].id, "x"))
    upload = Contribution.parse(SAMPLES["x"] | {"partner_secret": SECRET})
    seen = [caplog.text, list(commands(idle.redis)), sample, upload, *(r.text for r in replies)]
    assert "heron" not in repr(seen)
    assert len({idle.redis.hget(Names().study + study.id, "secret") for study in studies}) == 2


def test_a_new_sealing_key_is_not_taken_for_a_wrong_secret(idle):
    study = Parties(idle)
    study.upload("x", partner_secret=SECRET)
    with running_api(idle.redis_url, seal_key="7a" * 32) as study.api:
        assert_problem(study.upload("x", partner_secret=SECRET), 503, "wrong-key")
        study.withdraw("x")
        assert study.upload("x", partner_secret=SECRET).is_success
