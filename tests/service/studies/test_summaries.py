"""Private summaries over HTTP, in studies and in jobs."""

import hashlib
import json

import pytest

from tests.service.harness import WAIT, assert_problem
from tests.service.parties import Parties
from tests.service.private import PRIVACY, RECORDS, SPEC, summary_of
from unlinked.result import Fit

TEXT = "\n".join(map(str, RECORDS["y"])).encode()


def as_json(side, **changes):
    return summary_of(side, **changes).model_dump(mode="json")


def put(study, side, **body):
    return study.ask(side, "PUT", f"/samples/{side}", **body)


def faults(reply):
    return {
        each["pointer"]: each for each in assert_problem(reply, 422, "invalid-request")["errors"]
    }


@pytest.mark.parametrize("sides", ["xy", "x", "y"])
def test_a_study_is_fitted_from_summaries(api, sides):
    study = Parties(api, spec=SPEC, privacy={side: PRIVACY[side] for side in sides})
    for side in "xy":
        body = {"summary": as_json(side)} if side in sides else {"values": RECORDS[side].tolist()}
        assert put(study, side, json=body).status_code == 200
    assert study.view(WAIT)["status"] == "succeeded"
    result = study.ask("analyst", path="/result").json()
    spent = {side: each["epsilon"] for side, each in result["privacy"].items() if each}
    assert spent == pytest.approx(dict.fromkeys(sides, 2))
    assert bool(result.get("disclosure")) == (sides != "xy")
    assert Fit.model_validate(result).predict([1, 5]) == pytest.approx([2, 10], abs=1)
    assert study.ask("analyst", path="/report").status_code == 200


def test_a_summary_may_come_as_a_file_in_any_way(idle):
    study, summary = Parties(idle, privacy=PRIVACY), summary_of("y")
    file = summary.model_dump_json().encode()
    typed = {"content": file, "headers": {"Content-Type": "application/json"}}
    for body in ({"content": file}, {"files": {"file": file}}, typed):
        receipt = put(study, "y", **body).json()
        assert (receipt["count"], receipt["epsilon"]) == (summary.size, summary.epsilon)
        assert receipt["sha256"] == hashlib.sha256(file).hexdigest()
    unused = faults(put(study, "y", content=file, params={"column": "counts"}))
    assert unused["/column"]["code"] == "unused"


def test_records_are_refused_with_the_command_to_run(idle):
    study = Parties(idle, privacy={"y": PRIVACY["y"]})
    replies = [
        study.upload("y"),
        study.upload("y", summary=None),
        put(study, "y", content=TEXT),
        put(study, "y", files={"file": TEXT}),
        study.ask("y", "POST", "/columns", files={"file": TEXT}),
    ]
    for reply in replies:
        assert "unlinked summarise" in faults(reply)["/summary"]["message"]
    assert faults(study.upload("y", summary=as_json("y")))
    assert not idle.has_samples(study.id)
    assert study.acts() == ["analyst created"]
    assert study.ask("x", "POST", "/columns", files={"file": TEXT}).status_code == 200


def test_a_summary_must_be_whole_asked_for_and_made_under_the_terms(idle):
    study = Parties(idle, privacy={"y": PRIVACY["y"]})
    wrong = [
        ("y", as_json("y", epsilon=3)),
        ("y", as_json("y", bounds=(-12, 25))),
        ("y", as_json("y") | {"counts": [1, 2]}),
        ("x", as_json("x")),
    ]
    for side, summary in wrong:
        for body in ({"json": {"summary": summary}}, {"content": json.dumps(summary)}):
            assert all(at.startswith("/summary") for at in faults(put(study, side, **body)))
    assert not idle.has_samples(study.id)


def test_only_a_private_study_is_beyond_the_version_before(idle):
    for terms, version in (({}, b"2"), ({"privacy": {"y": PRIVACY["y"]}}, b"3")):
        study = Parties(idle, **terms)
        assert study.upload("x", partner_secret="a phrase").status_code == 200
        assert idle.redis.hget(f"unlinked:study:{study.id}", "format") == version
        assert ("privacy" in study.view()["terms"]) == bool(terms)


def test_a_job_takes_summaries_as_json_or_as_files(api):
    spec, once = {"x": as_json("x"), "y": as_json("y"), **SPEC}, {"Idempotency-Key": "summaries"}
    files = {"x": json.dumps(spec["x"]), "y": json.dumps(spec["y"]), "spec": json.dumps(SPEC)}
    first = api.post("/v1/jobs", json=spec, headers=WAIT | once).json()
    assert first["result"]["privacy"].keys() == {"x", "y"}
    assert api.post("/v1/jobs", files=files, headers=once).json()["id"] == first["id"]
    other = api.post("/v1/jobs", json=spec | {"x": as_json("x")}, headers=once)
    assert_problem(other, 422, "idempotency-key-reused")
    mixed = api.post("/v1/jobs", files=files | {"y": TEXT}, headers=WAIT).json()
    assert mixed["result"]["n_y"] == RECORDS["y"].size


@pytest.mark.parametrize("option", [{"x_column": "counts"}, {"shared_columns": ["a"]}])
def test_a_job_refuses_options_for_reading_a_summary(idle, option):
    files = {side: summary_of(side).model_dump_json() for side in "xy"}
    reply = idle.post("/v1/jobs", files=files | {"spec": json.dumps(SPEC | option)})
    assert faults(reply).keys() == {f"/{name}" for name in option}
