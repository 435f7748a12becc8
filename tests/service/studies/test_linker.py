"""A study with a linker waits for three uploads, and keeps links and content apart."""

from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import numpy as np
import pytest

from service.storage.keys import Names
from service.studies.partners import MAX_MISSES
from tests.service.harness import WAIT, assert_problem, running_api, until
from tests.service.parties import IDS, LINKS, TERMS, Parties

SENDERS = ("x", "y", "linker")
SECRET = {"partner_secret": "blue heron"}


def stored(study):
    return {
        at for at in ("x", "y", "links") if study.api.redis.exists(Names().sample(study.id, at))
    }


def pointer(reply):
    return assert_problem(reply, 422, "invalid-request")["errors"][0]["pointer"]


def refused(reply):
    return assert_problem(reply, 403, "partner-secret")["detail"]


def test_the_terms_decide_what_is_asked_for(idle):
    plain, linked = Parties(idle), Parties(idle, linker=True, spec={})
    assert "link" not in plain.opened.text
    spec = linked.view()["terms"]["spec"]
    assert (spec["method"], spec["direction"]) == ("combined", "auto")
    assert pointer(plain.upload("x", ids=IDS["x"])) == "/ids"
    for ids in (None, IDS["x"][1:], [*IDS["x"][1:], IDS["x"][1]]):
        assert pointer(linked.upload("x", ids=ids)).startswith("/ids")
    file = "\n".join(["pay,key", *(f"{row},k{row}" for row in range(60))])
    for study, status in ((plain, 422), (linked, 200)):
        options = {"column": "pay", "id_column": "key"}
        assert (
            study.ask("x", "PUT", "/samples/x", content=file, params=options).status_code == status
        )
    assert pointer(linked.upload("linker", **SECRET)) == "/partner_secret"
    assert pointer(linked.upload("linker", score=[1])) == "/score"
    unsuited = {"linker": True, "spec": TERMS["spec"] | {"method": "adaptive"}}
    for terms, at in ((unsuited, "/spec/method"), ({"linker_secret": True}, "/linker_secret")):
        assert pointer(idle.post("/v1/studies", json=TERMS | terms)) == at


def test_an_id_is_the_same_as_a_number_and_as_text(idle):
    study = Parties(idle, linker=True)
    assert Parties(idle, linker=True).upload("linker", x=[7, 8, "7"], y=["a"] * 3).is_success
    assert pointer(study.upload("x", ids=["7", 7, *IDS["x"][2:]])) == "/ids/1"
    assert study.upload("linker", x=[7, "7", "07"], y=["a", "b", "a"]).json()["count"] == 3


@pytest.mark.parametrize("order", list(permutations(SENDERS)), ids="-".join)
def test_the_last_of_three_uploads_starts_the_fit(idle, order):
    study, once = Parties(idle, linker=True), {"Idempotency-Key": "once"}
    receipts = {}
    for role in order:
        assert study.view()["status"] == "waiting"
        assert all(idle.redis.ttl(Names().sample(study.id, at)) > 0 for at in stored(study))
        receipts[role] = study.upload(role, once).json()
    assert study.view()["samples"] == {"x": True, "y": True, "links": True}
    assert [idle.redis.ttl(Names().sample(study.id, at)) for at in stored(study)] == [-1] * 3
    for role in order:
        assert study.upload(role, once).json() == receipts[role]
        assert_problem(study.upload(role), 409, "study-closed")
    assert study.acts()[1:] == [f"{role} uploaded" for role in order]
    study.ask("analyst", "DELETE")
    assert stored(study) == set()


def test_racing_uploads_queue_one_fit(idle):
    with ThreadPoolExecutor(3) as pool:
        for study in [Parties(idle, linker=True) for _ in range(5)]:
            assert all(reply.is_success for reply in pool.map(study.upload, SENDERS))
            assert study.view()["status"] == "queued"
    assert sum(map(idle.redis.llen, idle.redis.keys("rq:queue:*"))) == 5


def test_links_are_replaced_withdrawn_and_expired_like_samples(idle):
    study = Parties(idle, linker=True, expires_in=1)
    assert [study.upload("linker").json()["count"] for _ in range(2)] == [200, 200]
    assert [study.withdraw("linker").status_code for _ in range(2)] == [204, 204]
    assert (stored(study), study.view()["samples"]["links"]) == (set(), False)
    assert study.acts()[1:] == ["linker uploaded", "linker replaced", "linker withdrew"]
    assert all(study.upload(role).is_success for role in ("x", "linker"))
    until(lambda: study.view()["status"] == "expired" and not stored(study))
    assert_problem(study.upload("linker"), 409, "study-closed")


def test_uploads_are_never_left_under_two_sealing_keys(idle):
    study = Parties(idle, linker=True)
    assert all(study.upload(role).is_success for role in ("x", "linker"))
    with running_api(idle.redis_url, seal_key="7a" * 32) as study.api:
        for role in ("x", "linker"):
            assert_problem(study.upload("y"), 503, "wrong-key")
            study.withdraw(role)
        assert study.upload("y").is_success


def test_the_secret_holds_while_either_sample_waits_whatever_the_linker_does(idle):
    study = Parties(idle, linker=True)
    assert all(study.upload(side, **SECRET).is_success for side in "xy")
    assert "samples/x and DELETE" in refused(study.upload("x"))
    study.withdraw("x")
    idle.redis.hset(Names().study + study.id, "misses", MAX_MISSES - 1)
    assert study.upload("linker").is_success
    study.withdraw("linker")
    assert "locked" not in refused(study.upload("x"))
    assert "locked" in refused(study.upload("x", **SECRET))
    study.upload("linker")
    study.withdraw("y")
    assert all(study.upload(side, partner_secret="anew").is_success for side in "xy")
    assert study.view()["status"] == "queued"


def test_with_linker_secret_a_kept_token_cannot_choose_the_links(idle):
    study = Parties(idle, linker=True, linker_secret=True)
    study.upload("linker")
    assert "DELETE /v1/studies/ID/links" in refused(study.upload("x", **SECRET))
    study.withdraw("linker")
    assert all(study.upload(side, **SECRET).is_success for side in "xy")
    refused(study.upload("linker"))
    assert study.upload("linker", {"Partner-Secret": "blue heron"}).is_success
    assert "linker secret_refused" in study.acts()


def test_links_meet_their_records_by_id_and_unknown_ids_are_dropped(api):
    rng = np.random.default_rng(1)
    x = rng.normal(size=1200)
    order, ids = rng.permutation(x.size), np.arange(x.size)
    y = -2 * x + rng.normal(size=x.size)
    study = Parties(api, linker=True, spec={})
    study.upload("x", values=x.tolist(), ids=ids.tolist())
    study.upload("y", values=y[order].tolist(), ids=[f"s{row}" for row in order])
    study.upload("linker", x=list(range(1237)), y=[f"s{row}" for row in range(1237)])
    assert study.view(WAIT)["status"] == "succeeded"
    fit = study.ask("analyst", path="/result").json()
    assert fit["slope"]["estimate"] == pytest.approx(np.polyfit(x, y, 1)[0], rel=0.15)
    (warning,) = (each for each in fit["warnings"] if each["code"] == "links_unmatched")
    assert not any(map(str.isdigit, warning["message"]))
    assert stored(study) == set()


def test_with_no_known_id_the_fit_fails_without_saying_whose(api):
    errors = []
    for side in "xy":
        study = Parties(api, linker=True).upload_both()
        assert study.upload("linker", **{side: [f"?{each}" for each in LINKS[side]]}).is_success
        errors.append(study.view(WAIT)["error"])
        assert "ids" not in study.ask("linker").json()["error"]["detail"]
        assert stored(study) == set()
    assert errors[0] == errors[1]
    assert "the same ids" in errors[0]["detail"]
