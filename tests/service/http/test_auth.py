import asyncio

import httpx
import pytest
from pydantic import ValidationError
from starlette.responses import Response

from service.http.auth import digest, matches, new_token
from service.http.guard import LocalOnly
from service.settings import Settings
from tests.service.harness import assert_problem, quick_spec, running_api

PLAIN, HASHED = new_token(), new_token()


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def keyed(redis_url):
    with running_api(f"{redis_url}?db=12", api_keys=f"{PLAIN}, sha256:{digest(HASHED)}") as api:
        api.redis.flushdb()
        yield api


def test_a_digest_is_sha256_and_matches_only_its_token():
    # The example of FIPS 180-2.
    assert digest("abc") == "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"
    assert matches(PLAIN, digest(PLAIN))
    assert not matches("é" + PLAIN, digest(PLAIN))


@pytest.mark.parametrize(
    "headers",
    [
        {},
        {"Authorization": "Bearer"},
        {"Authorization": f"Basic {PLAIN}"},
        {"Authorization": "Bearer é".encode()},
        bearer(PLAIN[:-1]),
        bearer(digest(HASHED)),
        bearer(f"sha256:{digest(HASHED)}"),
    ],
    ids=["none", "empty", "basic", "accent", "cut", "digest", "setting"],
)
def test_anything_but_a_key_gets_401(keyed, headers):
    reply = keyed.get("/v1/jobs", headers=headers)
    assert_problem(reply, 401, "unauthorized")
    assert reply.headers["WWW-Authenticate"].startswith("Bearer")


def test_each_key_is_a_caller_of_its_own(keyed):
    path = keyed.post("/v1/jobs", json=quick_spec(), headers=bearer(HASHED)).headers["Location"]
    assert keyed.get(path, headers=bearer(HASHED)).status_code == 200
    assert keyed.get(path, headers=bearer(PLAIN)).status_code == 404


def test_with_keys_any_host_is_served_and_health_needs_none(keyed):
    assert keyed.get("/healthz", headers={"Host": "unlinked.example"}).status_code == 200


@pytest.mark.parametrize("keys", [",", " ", "hunter2", f"{PLAIN},sha256:hunter2"], ids=range(4))
def test_a_bad_list_of_keys_is_refused_without_being_shown(keys):
    with pytest.raises(ValidationError, match="unlinked key api") as caught:
        Settings(api_keys=keys)
    assert "hunter2" not in str(caught.value)
    assert PLAIN not in str(caught.value)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Host": "LocalHost:80", "Origin": "http://localhost:80"}, 200),
        ({"Host": "page.example"}, 403),
        ({"Host": "127.0.0.1.page.example"}, 403),
        ({"Host": "localhost:80@page.example"}, 403),
        ({"Origin": "https://page.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_with_no_key_a_foreign_host_or_origin_is_refused(idle_api, headers, status):
    reply = idle_api.get("/v1/jobs", headers=headers)
    assert reply.status_code == status
    if status == 403:
        assert_problem(reply, 403, "not-local")


@pytest.mark.parametrize(("peer", "status"), [("::ffff:127.0.0.1", 200), ("192.0.2.1", 403)])
def test_with_no_key_another_machine_is_refused(peer, status):
    async def ask():
        in_process = httpx.ASGITransport(LocalOnly(Response(), Settings()), client=(peer, 1))
        async with httpx.AsyncClient(transport=in_process) as client:
            return await client.get("http://localhost/")

    assert asyncio.run(ask()).status_code == status
