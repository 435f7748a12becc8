"""The client on a bad network: a real service, behind a proxy that loses or changes replies."""

import sys

import httpx
import pytest

from tests.service.harness import quick_spec
from tests.service.stack.commands import free_port
from unlinked.client import (
    BadReplyError,
    Client,
    ClientError,
    ReceiptError,
    ServerError,
    UnknownOutcomeError,
    UnreachableError,
)

SPEC = quick_spec()
TERMS = {"noise": SPEC["noise"]}


def lose(_):
    return None


def answer(status, **headers):
    return lambda _: httpx.Response(
        status, headers={name.replace("_", "-"): value for name, value in headers.items()}
    )


def change(fields, headers=None):
    return lambda reply: httpx.Response(200, json=reply.json() | fields, headers=headers)


def test_a_job_whose_replies_are_lost_is_made_once(proxy, client, pauses):
    before = len(list(client.jobs.list()))
    proxy.faults["POST"] = [lose, answer(503, Retry_After="7")]
    proxy.client.jobs.submit(**SPEC)
    assert (len(proxy.seen), pauses[1]) == (3, 7)
    assert len(list(client.jobs.list())) == before + 1


@pytest.mark.parametrize("fault", [lose, answer(504)])
def test_a_study_is_never_opened_twice(proxy, fault):
    first = []
    proxy.faults["POST"] = [lambda reply: first.append(reply.json()) or fault(reply)]
    opened = proxy.client.create_study("A title", TERMS)
    assert len(proxy.seen) == 2
    assert (opened.id, opened.tokens.x) == (first[0]["id"], first[0]["tokens"]["x"])


def test_a_request_whose_every_reply_is_lost_may_have_taken_effect(proxy):
    proxy.faults["POST"] = [lose] * 20
    with pytest.raises(UnknownOutcomeError):
        proxy.client.create_study("A title", TERMS)


@pytest.mark.parametrize("scheme", ["socks", "socks4", "socks5", "socks5h"])
def test_a_socks_proxy_gets_a_clear_error_without_its_password(monkeypatch, scheme):
    monkeypatch.setitem(sys.modules, "socksio", None)
    monkeypatch.setenv("all_proxy", f"{scheme}://name:hunter2@127.0.0.1:9")
    with pytest.raises(ClientError, match=r"ALL_PROXY.*SOCKS") as raised:
        Client("https://service.invalid")
    assert "hunter2" not in str(raised.value)


def test_a_request_that_never_left_is_repeated_then_reported(pauses):
    client = Client(f"http://127.0.0.1:{free_port()}", retries=2)
    with client, pytest.raises(UnreachableError, match=r"^No reply from"):
        client.create_study("A title", TERMS)
    assert len(pauses) == 2


def test_the_upload_that_starts_the_fit_and_a_deletion_survive_a_lost_reply(proxy, service):
    new = proxy.client.create_study("A title", TERMS)
    proxy.client.study(new.id, new.tokens.x).upload(SPEC["x"])
    proxy.faults = {"PUT": [lose], "DELETE": [lose]}
    assert proxy.client.study(new.id, new.tokens.y).upload(SPEC["y"]).count == 60
    proxy.client.study(new.id, new.tokens.analyst).delete()
    assert proxy.faults == {"PUT": [], "DELETE": []}
    assert sum(service.key in headers["Authorization"] for _, headers in proxy.seen) == 1


@pytest.mark.parametrize("wrong", [{"count": 59}, {"sha256": "0"}, {"values_sha256": "0"}])
def test_a_wrong_receipt_is_caught(proxy, wrong):
    new = proxy.client.create_study("A title", TERMS)
    proxy.faults["PUT"] = [change(wrong)]
    with pytest.raises(ReceiptError):
        proxy.client.study(new.id, new.tokens.x).upload(SPEC["x"])


def test_polling_asks_the_service_to_hold_and_honours_retry_after(proxy, client, pauses):
    job = client.jobs.submit(**SPEC)
    asked = ("9", "Sun, 06 Nov 1994 08:49:37 GMT", "soon")
    proxy.faults["GET"] = [change({"status": "running"}, {"Retry-After": text}) for text in asked]
    assert proxy.client.jobs.wait(job.id).status == "succeeded"
    assert pauses[:3] == [9, 0, 1]
    assert {headers["Prefer"] for _, headers in proxy.seen} == {"wait=30"}


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        (answer(307, Location="/v1/jobs"), BadReplyError),
        (answer(200), BadReplyError),
        (answer(429, Retry_After="86400"), ServerError),
    ],
)
def test_a_redirect_a_strange_reply_or_a_long_delay_ends_the_request(proxy, fault, error):
    proxy.faults["POST"] = [fault]
    with pytest.raises(error):
        proxy.client.jobs.submit(**SPEC)
    assert len(proxy.seen) == 1
