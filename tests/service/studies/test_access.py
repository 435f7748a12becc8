"""Every role against every route, every token against another study, and callers kept apart."""

from itertools import product

import pytest

from service.app import create_app
from tests.service.harness import WAIT, assert_problem, quick_spec, running_api
from tests.service.parties import IDS, LINKS, SAMPLES, TERMS, Parties, bearer

ALL, LINKER = {"x", "y", "analyst"}, {"linker"}
# Who may use each route, without and with `share_result`. Deletion is last, for the analyst.
ROUTES = {
    ("GET", ""): (ALL | LINKER, ALL | LINKER),
    ("GET", "/audit"): (ALL, ALL),
    ("GET", "/result"): ({"analyst"}, ALL),
    ("GET", "/curve.csv"): ({"analyst"}, ALL),
    ("GET", "/estimates.csv"): ({"analyst"}, ALL),
    ("GET", "/report"): ({"analyst"}, ALL),
    ("POST", "/columns"): ({"x", "y"}, {"x", "y"}),
    ("PUT", "/samples/x"): ({"x"}, {"x"}),
    ("PUT", "/samples/y"): ({"y"}, {"y"}),
    ("DELETE", "/samples/x"): ({"x"}, {"x"}),
    ("DELETE", "/samples/y"): ({"y"}, {"y"}),
    ("PUT", "/links"): (LINKER, LINKER),
    ("DELETE", "/links"): (LINKER, LINKER),
    ("DELETE", ""): ({"analyst"}, {"analyst"}),
}
JOB_ROUTES = [
    ("GET", ""),
    ("GET", "/curve.csv"),
    ("GET", "/estimates.csv"),
    ("GET", "/donors"),
    ("GET", "/report"),
    ("POST", "/predict"),
    ("POST", "/cancel"),
    ("DELETE", ""),
]
KEYS = ("a" * 32, "b" * 32)
ANN, BOB = map(bearer, KEYS)


@pytest.fixture
def keyed(idle):
    with running_api(idle.redis_url, api_keys=KEYS) as api:
        yield api


def routes_under(prefix):
    return {
        (method.upper(), path.removeprefix(prefix).replace("{side}", side))
        for path, operations in create_app().openapi()["paths"].items()
        if path.startswith(prefix)
        for method in operations
        for side in "xy"
    }


def seen(reply):
    fresh = ("date", "x-request-id")
    headers = {name: value for name, value in reply.headers.items() if name not in fresh}
    return reply.status_code, headers, reply.content


def test_these_tests_cover_every_route():
    assert routes_under("/v1/studies/{study_id}") == ROUTES.keys()
    assert routes_under("/v1/jobs/{job_id}") == set(JOB_ROUTES)


@pytest.mark.parametrize("share", [False, True])
@pytest.mark.parametrize("linker", [False, True])
@pytest.mark.parametrize("fitted", [False, True])
def test_every_role_against_every_route(api, fitted, linker, share):
    spec = TERMS["spec"] | {"estimates": [{"kind": "means", "x_groups": 2}]}
    study = Parties(api, spec=spec, share_result=share, linker=linker)
    assert study.tokens.keys() == (ALL | LINKER if linker else ALL)
    if fitted:
        assert not linker or study.upload("linker").is_success
        assert study.upload_both().view(WAIT)["status"] == "succeeded"
    sample = SAMPLES["x"] | ({"ids": IDS["x"]} if linker else {})
    bodies = {"/columns": {"files": {"file": b"1\n2\n"}}, "/links": {"json": LINKS}}
    for role, ((method, path), allowed) in product(sorted(study.tokens)[::-1], ROUTES.items()):
        body = bodies.get(path, {"json": sample})
        reply = study.ask(role, method, path, **body)
        if role not in allowed[share]:
            assert_problem(reply, 403, "forbidden")
        elif fitted and path.startswith(("/samples", "/links")):
            assert_problem(reply, 409, "study-closed")
        elif not fitted and path in ("/result", "/curve.csv", "/report", "/estimates.csv"):
            assert_problem(reply, 409, "no-result")
        else:
            assert reply.is_success, (role, method, path)


def test_a_foreign_token_learns_nothing_not_even_that_the_study_exists(keyed):
    study, other = (Parties(keyed, ANN, share_result=True, linker=True) for _ in range(2))
    study.upload("x")
    before = study.view(), study.acts()
    hashed = keyed.redis.hget(f"unlinked:study:{study.id}", "token:analyst").decode()
    for method, path in ROUTES:

        def ask(study_id, headers, method=method, path=path):
            url = f"/v1/studies/{study_id}{path}"
            return keyed.request(method, url, headers=headers, json=SAMPLES["y"])

        unknown = ask("0" * 32, bearer(study.tokens["analyst"]))
        assert_problem(unknown, 404, "not-found")
        for token in (*other.tokens.values(), *KEYS, hashed, study.tokens["x"][:-1]):
            assert seen(ask(study.id, bearer(token))) == seen(unknown)
        bare = ask(study.id, {})
        assert_problem(bare, 401, "unauthorized")
        assert bare.headers["WWW-Authenticate"] == "Bearer"
        assert seen(bare) == seen(ask("0" * 32, {}))
    assert (study.view(), study.acts()) == before


def test_a_studys_token_is_no_api_key(keyed):
    study = Parties(keyed, ANN).upload_both()
    routes = [(method, f"/v1/jobs/{study.id}{path}") for method, path in JOB_ROUTES]
    routes += [("GET", "/v1/jobs"), ("POST", "/v1/jobs"), ("POST", "/v1/studies")]
    routes.append(("POST", "/v1/columns"))
    for headers in ({}, *map(bearer, study.tokens.values())):
        for method, path in routes:
            reply = keyed.request(method, path, headers=headers, json=TERMS)
            assert_problem(reply, 401, "unauthorized")


def test_a_studys_job_is_no_ones_job(idle):
    study = Parties(idle).upload_both()
    for method, path in JOB_ROUTES:
        reply = idle.request(method, f"/v1/jobs/{study.id}{path}", json={"x": [1]})
        assert_problem(reply, 404, "not-found")
    assert idle.get("/v1/jobs").json()["jobs"] == []
    assert study.view()["status"] == "queued"


def test_a_caller_has_its_own_jobs_and_idempotency_keys(keyed):
    def submit(caller, n):
        headers = caller | {"Idempotency-Key": "1"}
        return keyed.post("/v1/jobs", json=quick_spec(n), headers=headers).json()["id"]

    anns, bobs = submit(ANN, 20), submit(BOB, 30)
    assert submit(ANN, 20) == anns != bobs
    for method, path in JOB_ROUTES:
        foreign, unknown = (
            keyed.request(method, f"/v1/jobs/{job_id}{path}", headers=BOB, json={"x": [1]})
            for job_id in (anns, "0" * 32)
        )
        assert_problem(foreign, 404, "not-found")
        assert seen(foreign) == seen(unknown)
    for caller, own in ((ANN, anns), (BOB, bobs)):
        (job,) = keyed.get("/v1/jobs", headers=caller).json()["jobs"]
        assert (job["id"], job["status"]) == (own, "queued")
