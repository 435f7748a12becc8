"""The life of a study."""

import csv
import hashlib
import io
import json
import struct
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from service.jobs import records
from service.jobs.transitions import prune
from service.studies import examples
from service.studies.audit import KEPT_REPEATS
from tests.service.harness import WAIT, assert_problem, until
from tests.service.parties import SAMPLES, SPEC, TERMS, Parties
from unlinked.study import Contribution, Disclosure, StudyTerms, fit_study


def test_a_new_study_waits_fourteen_days(idle):
    study = Parties(idle, purpose="To set an index.")
    reply = study.ask("y")
    view = reply.json()
    assert view | {"role": "analyst", "tokens": study.tokens} == study.opened.json()
    assert (view["role"], view["status"]) == ("y", "waiting")
    assert view["terms"].keys() == {"title", "purpose", "spec", "disclosure", "share_result"}
    left = datetime.fromisoformat(view["expires_at"]) - datetime.now(UTC)
    assert abs(left - timedelta(days=14)) < timedelta(minutes=10)
    assert reply.headers["Retry-After"] == "5"
    assert study.opened.headers["Cache-Control"] == "no-store"
    assert_problem(study.ask("analyst", path="/result"), 409, "no-result")


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"title": " "}, "/title"),
        ({"spec": SPEC}, "/spec/x"),
        ({"spec": {"noise": {"family": "from_pairs"}}}, "/spec/noise"),
        ({"disclosure": {"min_count": 0}}, "/disclosure/min_count"),
        ({"share_result": "no"}, "/share_result"),
        ({"expires_in": 0}, "/expires_in"),
    ],
)
def test_bad_terms_are_refused(idle, change, pointer):
    problem = assert_problem(idle.post("/v1/studies", json=TERMS | change), 422, "invalid-request")
    assert problem["errors"][0]["pointer"] == pointer
    assert idle.stored_keys() == set()


def test_the_receipt_can_be_checked_and_others_learn_only_that_a_sample_came(idle):
    study, values = Parties(idle), SPEC["x"]
    before = study.view()
    body = json.dumps({"values": values}, indent=1).encode()
    reply = study.ask("x", "PUT", "/samples/x", {"Content-Type": "application/json"}, content=body)
    assert reply.json() == {
        "role": "x",
        "count": 200,
        "sha256": hashlib.sha256(body).hexdigest(),
        "values_sha256": hashlib.sha256(struct.pack("<200d", *values)).hexdigest(),
        "warnings": [],
    }
    assert study.view() == before | {"samples": {"x": True, "y": False}}


@pytest.mark.parametrize(
    "change", [{"values": [1, 2, 3]}, {"weights": [1, 2]}, {"repeat": SPEC["x"]}, {"x": [1]}]
)
def test_a_bad_upload_changes_nothing_and_no_one_else_hears_of_it(idle, change):
    study = Parties(idle)
    study.upload("x")
    stored = {key: idle.redis.dump(key) for key in idle.stored_keys()}
    problem = assert_problem(study.upload("x", **change), 422, "invalid-request")
    assert problem["errors"][0]["pointer"] == "/" + next(iter(change))
    assert {key: idle.redis.dump(key) for key in idle.stored_keys()} == stored


def test_the_fit_is_the_librarys_on_the_samples_as_last_sent(api):
    terms = TERMS | {"disclosure": {"min_count": 15}}
    added = {"added_noise": {"family": "laplace", "sd": 0.3}, "strata": ["a", "b"] * 100}
    study = Parties(api, **terms)
    study.upload("y")
    assert [study.withdraw("y").status_code for _ in range(2)] == [204, 204]
    assert not api.has_samples(study.id)
    study.upload("x", values=SPEC["y"], weights=[1, 2] * 100)
    study.upload("x", strata=added["strata"])
    study.upload("y", **added)
    view = study.view(WAIT)
    assert (view["status"], view["error"]) == ("succeeded", None)
    assert view["progress"].keys() == {"stage"}
    assert not api.has_samples(study.id)
    expected = fit_study(
        StudyTerms.parse(terms["spec"]),
        Contribution.parse(SAMPLES["x"] | {"strata": added["strata"]}),
        Contribution.parse(SAMPLES["y"] | added),
        Disclosure(min_count=15),
    ).to_dict()
    result = study.ask("analyst", path="/result").json()
    assert result.keys() == expected.keys()
    assert result["noise"] == expected["noise"]
    assert result["knots"] == [pytest.approx(knot) for knot in expected["knots"]]
    rows = csv.DictReader(io.StringIO(study.ask("analyst", path="/curve.csv").text))
    pooled = [float(row["value"]) for row in rows if not row["stratum"]]
    assert pooled == [knot["value"] for knot in result["knots"]]
    assert study.acts() == [
        "analyst created",
        *("y uploaded", "y withdrew", "x uploaded", "x replaced", "y uploaded"),
        *("service fit_started", "service fit_succeeded"),
        *["analyst read_result"] * 2,
    ]
    ends = {api.redis.pexpiretime(f"unlinked:{kind}:{study.id}") for kind in ("study", "job")}
    expiry = datetime.fromisoformat(view["expires_at"]).timestamp() * 1000
    assert list(ends) == [pytest.approx(expiry, abs=2)]


def test_a_sample_moved_from_another_study_fails_the_fit_and_both_are_erased(api):
    study, other = Parties(api), Parties(api)
    study.upload("x")
    other.upload("x")
    api.redis.rename(f"unlinked:sample:{other.id}:x", f"unlinked:sample:{study.id}:x")
    study.upload("y")
    view = study.view(WAIT)
    assert (view["status"], view["error"]["type"]) == ("failed", "urn:unlinked:problem:broken-seal")
    assert not api.has_samples(study.id)
    assert study.acts()[-1] == "service fit_failed"
    assert_problem(study.ask("analyst", path="/result"), 409, "no-result")


def test_the_examples_in_the_document_work(api):
    study = Parties(api, **examples.STUDIES["food"]["value"])
    for side in "xy":
        study.upload(side, **examples.SAMPLES["values"]["value"])
    assert study.view(WAIT)["status"] == "succeeded"


def test_once_both_have_come_nothing_changes_or_expires(idle):
    study, key = Parties(idle), {"Idempotency-Key": "try 1"}
    study.upload("x")
    receipt = study.upload("y", key).json()
    assert study.upload("y", key).json() == receipt
    refusals = [study.upload("x"), study.upload("y", key, values=SPEC["x"]), study.withdraw("x")]
    for reply in refusals:
        assert_problem(reply, 409, "study-closed")
    assert (study.view()["status"], study.view()["expires_at"]) == ("queued", None)
    assert [idle.redis.ttl(name) for name in idle.redis.keys(f"*{study.id}*")] == [-1] * 4
    assert idle.queue.count == 1


def test_simultaneous_uploads_start_one_fit(idle):
    with ThreadPoolExecutor(6) as pool:
        for count in range(1, 9):
            study = Parties(idle)
            statuses = [reply.status_code for reply in pool.map(study.upload, "xyxyxy")]
            assert set(statuses) <= {200, 409}
            assert len(study.acts()) == 1 + statuses.count(200)
            assert idle.queue.count == count


RIVALS = {
    "replace": (lambda study: study.upload("x"), 200, "queued"),
    "withdraw": (lambda study: study.withdraw("x"), 200, "waiting"),
    "delete": (lambda study: study.ask("analyst", "DELETE"), 404, 404),
    "upload": (lambda study: study.upload("y"), 409, "queued"),
    "expire": (lambda study: until(lambda: study.view()["status"] == "expired"), 409, "expired"),
}


@pytest.mark.parametrize("rival", RIVALS)
def test_what_falls_between_the_second_uploads_check_and_its_write(idle, monkeypatch, rival):
    act, answer, status = RIVALS[rival]
    study = Parties(idle, expires_in=3 if rival == "expire" else 600)
    study.upload("x")
    create = records.create

    def interrupted(*arguments, **more):
        monkeypatch.setattr(records, "create", create)
        act(study)
        create(*arguments, **more)

    monkeypatch.setattr(records, "create", interrupted)
    assert study.upload("y").status_code == answer
    assert records.create is create
    assert study.view()["status"] == status
    assert idle.queue.count == (status == "queued")
    assert len(idle.redis.keys("unlinked:sample:*")) == {"queued": 2, "waiting": 1}.get(status, 0)


def test_redis_itself_erases_the_sample_of_an_expired_study(idle):
    study = Parties(idle, expires_in=2)
    assert study.upload("x").is_success
    with ThreadPoolExecutor() as pool:
        waiter = pool.submit(study.view, WAIT)
        until(lambda: not idle.has_samples(study.id))
        prune(idle.redis)
        view = waiter.result(30)
    assert (view["status"], view["samples"]) == ("expired", {"x": False, "y": False})
    for reply in (study.upload("y"), study.withdraw("x")):
        assert "expired" in assert_problem(reply, 409, "study-closed")["detail"]
    assert study.acts()[-1] == "service expired"
    (left,) = idle.stored_keys()
    assert idle.redis.ttl(left) > 0


@pytest.mark.parametrize("sides", ["", "x", "xy"])
def test_delete_leaves_nothing_and_wakes_those_who_wait(idle, sides):
    study = Parties(idle)
    for side in sides:
        study.upload(side)
    with ThreadPoolExecutor() as pool:
        waiter = pool.submit(study.ask, "x", headers=WAIT)
        until(idle.requests_in_flight)
        assert study.ask("analyst", "DELETE").status_code == 204
        assert_problem(waiter.result(30), 404, "not-found")
    assert idle.stored_keys() == set()


def test_a_full_store_still_lets_a_sample_be_withdrawn(idle):
    study = Parties(idle)
    study.upload("x")
    idle.redis.config_set("maxmemory", 1)
    try:
        assert_problem(study.upload("y"), 503, "store-unavailable")
        assert study.view()["status"] == "waiting"
        assert study.withdraw("x").status_code == 204
        assert not idle.has_samples(study.id)
        assert study.ask("analyst", "DELETE").status_code == 204
    finally:
        idle.redis.config_set("maxmemory", 0)


def test_repeats_cannot_grow_the_audit_log_or_push_anything_out(idle):
    study = Parties(idle)
    for _ in range(KEPT_REPEATS + 4):
        study.upload("x")
    study.withdraw("x")
    replaced = ["x replaced"] * KEPT_REPEATS
    assert study.acts() == ["analyst created", "x uploaded", *replaced, "x withdrew"]
    assert study.ask("y", path="/audit").json()["omitted"] == 3
