"""What clients in any language expect: keys for retries, gzip, HEAD and titles."""

import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from service.jobs.store import JobStore
from tests.service.harness import assert_problem, quick_spec, running_api
from tests.service.parties import TERMS, Parties
from tests.service.stack.commands import new_keys
from unlinked.spec import Spec

ZIPPED = {"Content-Type": "application/json", "Content-Encoding": "gzip"}
BODY = json.dumps(quick_spec(100_000)).encode()


def key(text):
    return {"Idempotency-Key": text}


def test_a_study_is_opened_once_under_its_key_and_no_token_is_stored(idle):
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(lambda _: Parties(idle, key("a secret key")), range(8))
    assert all((each.id, each.tokens) == (first.id, first.tokens) for each in others)
    assert first.acts() == ["analyst created"]
    stored = repr(idle.redis.hgetall(f"unlinked:study:{first.id}")) + repr(idle.redis.keys())
    assert not any(secret in stored for secret in (*first.tokens.values(), "a secret key"))
    reply = idle.post("/v1/studies", json=TERMS | {"title": "Other"}, headers=key("a secret key"))
    assert_problem(reply, 422, "idempotency-key-reused")

    assert first.ask("analyst", "DELETE").is_success
    assert idle.stored_keys() == set()
    again = Parties(idle, key("a secret key"))
    assert not {again.id, *again.tokens.values()} & {first.id, *first.tokens.values()}
    assert idle.post("/v1/jobs", json=quick_spec(), headers=key("a secret key")).is_success


def test_another_callers_key_gives_no_tokens(idle):
    callers = [new_keys()["UNLINKED_API_KEY"] for _ in range(2)]
    with running_api(idle.redis_url, api_keys=callers) as api:
        opened = [Parties(api, key("1") | {"Authorization": f"Bearer {each}"}) for each in callers]
    assert opened[0].id != opened[1].id


@pytest.mark.parametrize(("bare", "quoted"), [("abc", '"abc"'), ('a"b\\', r'"a\"b\\"')])
def test_a_quoted_key_equals_a_bare_one(idle, bare, quoted):
    for path, body in (("/v1/jobs", quick_spec()), ("/v1/studies", TERMS)):
        made = [idle.post(path, json=body, headers=key(each)) for each in (bare, quoted)]
        assert made[0].json()["id"] == made[1].json()["id"]
    study = Parties(idle)
    study.upload("x")
    assert study.upload("y", key(bare)).json() == study.upload("y", key(quoted)).json()


def test_a_job_stored_under_a_key_with_its_quotes_is_still_found(idle):
    store, spec = JobStore(idle.redis, idle.sealer), Spec.parse(quick_spec())
    job = store.submit("local", spec, retention=60, idempotency_key='"abc"')
    assert idle.post("/v1/jobs", json=quick_spec(), headers=key('"abc"')).json()["id"] == job.id


def test_head_works_on_the_health_routes(api):
    for path in ("/healthz", "/readyz"):
        reply = api.head(path)
        assert (reply.status_code, reply.content) == (200, b"")


def test_a_gzipped_body_is_the_same_request(idle):
    def job_id(body, headers):
        return idle.post("/v1/jobs", content=body, headers=headers | key("same")).json()["id"]

    plain = job_id(BODY, {"Content-Type": "application/json"})
    assert job_id(gzip.compress(BODY, 1), ZIPPED) == plain
    assert job_id(gzip.compress(BODY[:99]) + gzip.compress(BODY[99:], 1), ZIPPED) == plain
    spec = {"spec": json.dumps({"noise": {"family": "none"}})}
    form = httpx.Request("POST", "/", data=spec, files={"x": b"a\n1\n2\n", "y": b"b\n3\n4\n"})
    headers = ZIPPED | {"Content-Type": form.headers["Content-Type"]}
    assert idle.post("/v1/jobs", content=gzip.compress(form.read()), headers=headers).is_success


def test_gzip_that_is_cut_damaged_or_too_large_is_refused(idle):
    packed = gzip.compress(BODY, 1)
    with running_api(idle.redis_url, max_body_bytes=len(BODY)) as api:
        for body in (packed[:-1], packed[:-8] + bytes(8), packed + b"more", BODY, b""):
            reply = api.post("/v1/jobs", content=body, headers=ZIPPED)
            assert "gzip" in assert_problem(reply, 422, "invalid-request")["detail"]
        reply = api.post("/v1/jobs", content=gzip.compress(BODY + b" ", 1), headers=ZIPPED)
        assert "MAX_BODY_BYTES" in assert_problem(reply, 413, "too-large")["detail"]
        assert api.stored_keys() == set()
        assert api.post("/v1/jobs", content=packed, headers=ZIPPED).is_success


def test_the_list_shows_each_jobs_title_method_and_noise(idle):
    made = idle.post("/v1/jobs", json=quick_spec(title="Rents <b>")).json()
    idle.submit(quick_spec(noise={"family": "empirical", "values": [-0.123456, 0, 0.123456]}))
    files = {
        side: b"v,g\n" + b"".join(b"%d,%d\n" % (n, n // 9) for n in range(36)) for side in "xy"
    }
    spec = {"title": "Files", "x_column": "v", "y_column": "v", "shared_columns": ["g"]}
    assert idle.post("/v1/jobs", files=files, data={"spec": json.dumps(spec)}).is_success
    learnt, sampled, declared = idle.get("/v1/jobs").json()["jobs"]
    assert declared | {"result": None} == made
    assert (made["title"], made["method"]) == ("Rents <b>", "min_contrast")
    assert made["noise"] == {"family": "laplace", "scale": 0.5}
    assert (learnt["title"], learnt["method"], learnt["noise"]) == ("Files", "combined", None)
    assert (sampled["title"], "values" in sampled["noise"]) == (None, False)
