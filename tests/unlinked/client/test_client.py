import numpy as np
import polars as pl
import pytest

import unlinked
from tests.service.harness import quick_spec, slow_spec
from unlinked.client import (
    AccessError,
    Client,
    ClientError,
    ConflictError,
    InvalidRequestError,
    NoResultError,
    NotFoundError,
    WaitTimeoutError,
    bodies,
)
from unlinked.spec import Spec

SPEC = quick_spec()
TERMS = {"noise": SPEC["noise"]}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"x_strata": ["a", "é"] * 30, "y_strata": ["a", "é"] * 30, "x_weights": np.arange(1, 61)},
        {"noise": unlinked.Sum(parts=[unlinked.Laplace(sd=1), unlinked.Empirical(values=[-1, 1])])},
        {"method": "quantile", "direction": "decreasing"},
    ],
)
def test_a_fit_through_the_service_is_the_local_fit(client, options):
    remote, local = client.fit(**SPEC | options), unlinked.fit(**SPEC | options)
    assert (remote.knots, remote.moments, remote.noise) == (local.knots, local.moments, local.noise)
    assert [s.knots for s in remote.strata or ()] == [s.knots for s in local.strata or ()]


def test_a_fused_file_through_the_service_is_the_local_one(client):
    x = pl.DataFrame({"income": [None, *SPEC["x"]]}).with_row_index()
    y = pl.DataFrame({"food": [None, None, *SPEC["y"]]}).with_row_index()
    options = {"x": "income", "y": "food", "imputations": 2, **TERMS}
    remote, local = client.fuse(x, y, **options), unlinked.fuse(x, y, **options)
    assert remote.to_frame().equals(local.to_frame())
    assert remote.fit.warnings == local.fit.warnings
    job = client.jobs.get(next(client.jobs.list()).id)
    np.testing.assert_array_equal(job.result.donors + 2, local.fit.donors[:, 1:])


@pytest.mark.parametrize("extra", ["x_weights", "y_weights", "y_repeat"])
def test_large_samples_travel_as_arrays_and_give_the_local_fit(client, monkeypatch, extra):
    monkeypatch.setattr(bodies, "LARGE", 100)
    spec = SPEC | {extra: np.linspace(1, 3, 60)}
    if extra == "y_repeat":
        spec["noise"] = {"family": "from_repeats"}
    assert bodies.encode(Spec.parse(spec))[1].startswith("multipart/")
    assert client.fit(**spec).knots == unlinked.fit(**spec).knots


def test_a_job_from_submission_to_deletion(client):
    first = client.jobs.submit(**SPEC, idempotency_key="mine")
    assert client.jobs.submit(**SPEC, idempotency_key="mine").id == first.id
    with pytest.raises(InvalidRequestError, match="idempotency key"):
        client.jobs.submit(**SPEC, seed=1, idempotency_key="mine")
    second = client.jobs.submit(**SPEC)
    assert [job.id for job in client.jobs.list(page_size=1)][:2] == [second.id, first.id]
    fit = client.jobs.wait(first.id).result
    assert client.jobs.predict(first.id, [2, 8]).tolist() == fit.predict([2, 8]).tolist()
    client.jobs.delete(first.id)
    with pytest.raises(NotFoundError):
        client.jobs.get(first.id)


def test_an_interrupt_cancels_the_job(client):
    def interrupt(progress):
        assert isinstance(progress, unlinked.Progress)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        client.fit(**slow_spec(), progress=interrupt)
    assert next(client.jobs.list()).status == "canceled"


def test_a_wrong_key_is_an_access_error(service):
    with Client(service.url, "wrong") as client, pytest.raises(AccessError) as caught:
        client.fit(**SPEC)
    assert caught.value.problem.type == "urn:unlinked:problem:unauthorized"


@pytest.mark.parametrize(
    "url", ["localhost:8000", "http://me:hunter2@localhost", "http://[", "http://service.invalid"]
)
def test_an_unusable_or_unsafe_url_is_refused_before_any_request(url):
    with pytest.raises(ClientError, match="https") as caught:
        Client(url)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(("study_id", "token"), [("../hunter2", "a"), ("0" * 32, "hunter2\né")])
def test_a_malformed_id_or_token_is_not_sent_or_shown(client, study_id, token):
    with pytest.raises(ClientError, match="digits") as caught:
        client.study(study_id, token).show()
    assert "hunter2" not in str(caught.value)


def test_a_study_from_opening_to_deletion(client):
    new = client.create_study("A title", TERMS, disclosure={"min_count": 15})
    x, y, analyst = (client.study(new.id, token) for _, token in new.tokens)
    assert new.tokens.x not in repr(new)
    assert x.upload(SPEC["x"]).count == 60
    x.withdraw()
    with pytest.raises(ConflictError):
        analyst.result()
    with pytest.raises(WaitTimeoutError, match="still waiting"):
        analyst.result(timeout=0)
    with pytest.raises(AccessError):
        x.result(wait=True)
    y.upload(SPEC["y"])
    x.upload(SPEC["x"])
    assert min(knot.count for knot in analyst.result(wait=True).knots) >= 15
    assert ("x", "withdrew") in [(event.role, event.action) for event in y.audit().events]
    analyst.delete()
    with pytest.raises(NotFoundError):
        x.show()


def test_waiting_on_a_study_ends_when_it_expires(client):
    new = client.create_study("A title", TERMS, expires_in=1)
    with pytest.raises(NoResultError, match="expired"):
        client.study(new.id, new.tokens.analyst).result(wait=True)


@pytest.mark.parametrize(
    ("role", "options", "words"),
    [
        ("x", {}, "Only Y's provider"),
        ("analyst", {}, "analyst's token"),
        ("y", {"clamp": None}, "both clamp and epsilon"),
        ("y", {"weights": [1] * 60}, "does not cover"),
        ("y", {"strata": [1] * 60}, "does not cover"),
        ("y", {"repeat": SPEC["y"]}, "does not cover"),
        ("y", {"added_noise": SPEC["noise"]}, "declared for you"),
    ],
)
def test_nothing_is_sent_that_epsilon_would_not_cover(client, role, options, words):
    new = client.create_study("A title", TERMS)
    study = client.study(new.id, getattr(new.tokens, role))
    with pytest.raises(unlinked.SpecError, match=words):
        study.upload(SPEC["y"], **{"clamp": (0, 10), "epsilon": 1} | options)
    assert study.show().samples == {"x": False, "y": False}
