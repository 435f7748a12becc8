"""Each limit refuses clearly, and a flood is refused within a cap on memory and time."""

import json
import resource
import sys

import numpy as np
import pytest

from service.http import parsing
from tests.service.harness import assert_problem, quick_spec, running_api
from tests.service.parties import TERMS, Parties
from tests.service.private import summary_of

JSON = {"Content-Type": "application/json"}
MIB = 2**20


def mixture(parts):
    ones = [1] * parts
    return {
        "family": "gaussian_mixture",
        "weights": [1 / parts] * parts,
        "means": ones,
        "sds": ones,
    }


def strata(count, size=60):
    labels = [index % count for index in range(size)]
    return {"x_strata": labels, "y_strata": labels}


@pytest.mark.parametrize(
    ("setting", "limit", "fields", "status"),
    [
        ("max_rows", 70, lambda n: {"y": list(range(n))}, 413),
        ("max_rows", 70, lambda n: {"noise": {"family": "empirical", "values": [*range(n)]}}, 413),
        ("max_strata", 3, strata, 422),
        ("max_replicates", 25, lambda n: {"bands": {"replicates": n}}, 422),
        ("max_mixture_parts", 4, lambda n: {"noise": mixture(n)}, 422),
        (
            "max_mixture_parts",
            4,
            lambda n: {"noise": {"family": "sum", "parts": [mixture(2), mixture(n)]}},
            422,
        ),
    ],
)
def test_a_limit_is_exact_and_names_its_setting(idle, setting, limit, fields, status):
    with running_api(idle.redis_url, **{setting: limit}) as api:
        refused = api.post("/v1/jobs", json=quick_spec(**fields(limit + 1)))
        assert refused.status_code == status
        assert f"UNLINKED_{setting.upper()}" in refused.json()["detail"]
        assert api.stored_keys() == set()
        api.submit(quick_spec(**fields(limit)))


def in_json(fields):
    return lambda n: {"json": quick_spec(2000, **fields(n))}


def labelled_files(count):
    text = "v,g\n" + "".join(f"{row},g{row % count}\n" for row in range(2000))
    spec = {f"{side}_strata_column": "g" for side in "xy"} | {"noise": {"family": "none"}}
    return {"files": dict.fromkeys("xy", text.encode()), "data": {"spec": json.dumps(spec)}}


@pytest.mark.parametrize(
    ("setting", "limit", "far", "request_with"),
    [
        ("max_rows", 3000, 300_000, in_json(lambda n: {"y": [1] * n})),
        ("max_strata", 3, 2000, in_json(lambda n: strata(n, 2000))),
        ("max_strata", 3, 2000, labelled_files),
        ("max_replicates", 25, 10**30, in_json(lambda n: {"bands": {"replicates": n}})),
        ("max_mixture_parts", 4, 5000, in_json(lambda n: {"noise": mixture(n)})),
    ],
)
def test_a_limit_is_stated_the_same_way_however_far_it_is_passed(
    idle, setting, limit, far, request_with
):
    with running_api(idle.redis_url, **{setting: limit}) as api:
        near, beyond = (api.post("/v1/jobs", **request_with(n)).json() for n in (limit + 1, far))
    assert setting.upper() in near["detail"]
    assert (near["type"], near["errors"][0]) == (beyond["type"], beyond["errors"][0])


def test_the_limits_hold_for_studies_too(idle):
    with running_api(idle.redis_url, max_rows=200, max_mixture_parts=2) as api:
        reply = api.post("/v1/studies", json=TERMS | {"spec": {"noise": mixture(3)}})
        assert_problem(reply, 422, "invalid-request")
        study = Parties(api)
        assert_problem(study.upload("x", values=list(range(201))), 413, "too-large")
        study.upload_both()


def test_brackets_in_text_are_not_nesting(idle):
    labels = ['[[[[{{{{:\\"' * 10, "b"] * 300
    idle.submit(quick_spec(600, x_strata=labels, y_strata=labels))


def test_value_labels_make_no_room_for_other_fields_nor_an_error_each(idle):
    study, many = Parties(idle), dict.fromkeys(map(str, range(3000)), 0)
    assert "too many fields" in study.upload("x", value_labels={"strata": many}, **many).text
    for labels in (many, {"strata": many}):
        assert len(study.upload("x", value_labels=labels).json()["errors"]) == 1


def test_a_summary_with_edges_that_all_but_meet_is_refused(idle):
    edges = {"edges": [-4, 0, 5e-324, 1e-300, 10], "counts": [750] * 4}
    reply = idle.post("/v1/jobs", json=quick_spec(x=summary_of("x").model_dump() | edges))
    assert "closer together" in assert_problem(reply, 422, "invalid-request")["detail"]


@pytest.mark.parametrize("setting", ["max_queued_jobs", "max_jobs_per_caller"])
def test_too_many_jobs_get_429_until_one_ends(idle, setting):
    with running_api(idle.redis_url, **{setting: 1}) as api:
        first = api.submit(quick_spec())
        reply = api.post("/v1/jobs", json=quick_spec())
        assert setting.upper() in assert_problem(reply, 429, "too-many-jobs")["detail"]
        assert int(reply.headers["Retry-After"]) > 0
        api.post(f"/v1/jobs/{first}/cancel")
        api.submit(quick_spec())


def test_a_body_that_is_parsed_apart_is_the_same_spec_with_the_same_errors(idle, monkeypatch):
    spec = quick_spec(**strata(2), x_weights=np.linspace(1, 2, 60).tolist())

    def replies():
        made = idle.post("/v1/jobs", json=spec, headers={"Idempotency-Key": "same"})
        refused = idle.post("/v1/jobs", json=spec | {"y": [1, "two"]})
        return made.json()["id"], refused.json(), Parties(idle).view()["terms"]

    in_place = replies()
    monkeypatch.setattr(parsing, "LARGE_BYTES", 0)
    assert replies() == in_place


@pytest.mark.skipif(sys.platform != "linux", reason="sets a limit on another process")
@pytest.mark.long
def test_floods_are_refused_under_a_cap_on_memory_and_processor_time(serve):
    service = serve(workers=0, UNLINKED_MAX_BODY_BYTES=str(48 * MIB))
    service.submit()
    (api,) = service.children("service.stack.api")
    # Its parsing processes inherit both. A list of 20 million floats alone would take 640 MB.
    api.rlimit(resource.RLIMIT_DATA, (api.memory_info().data + 300 * MIB,) * 2)
    api.rlimit(resource.RLIMIT_CPU, (int(sum(api.cpu_times()[:2])) + 20,) * 2)
    floods = [
        (b'{"x": [' + b"1," * 20_000_000 + b"1]}", 413, "UNLINKED_MAX_ROWS"),
        (b'{"x": ' + b"[" * 20_000_000, 422, "UNLINKED_MAX_NESTING"),
        (b'{"x": [' + b"[1]," * 10_000_000 + b"[1]]}", 422, "too many fields or arrays"),
        (json.dumps(dict.fromkeys(range(200_000), 0)).encode(), 422, "too many fields"),
        # With no length declared, and longer than the cap on memory.
        ((b" " * MIB for _ in range(400)), 413, "UNLINKED_MAX_BODY_BYTES"),
    ]
    for body, status, cause in floods:
        reply = service.request("POST", "/v1/jobs", JSON, content=body)
        assert (reply.status_code, cause in reply.json()["detail"]) == (status, True), cause
    service.submit()
    assert service.children("service.stack.api") == [api]
