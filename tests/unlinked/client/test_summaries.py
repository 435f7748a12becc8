"""What the client really sends to a study whose terms ask for summaries."""

import base64
import json
import warnings

import httpx
import pytest

from tests.service.private import (
    PRIVACY,
    RECORDS,
    REGION,
    REGIONS,
    SPEC,
    WEIGHTS,
    assert_only_summaries,
    holds_a_record,
    puts,
    summary_of,
)
from unlinked import SpecError
from unlinked.client import BudgetWarning, ConflictError, ServerError, summaries
from unlinked.privacy import BoundsWarning, summarise


def parties(client, spec=SPEC, privacy=PRIVACY, **terms):
    new = client.create_study("A title", spec, privacy=privacy, **terms)
    return [client.study(new.id, token) for _, token in new.tokens]


def test_the_search_finds_a_record_in_each_encoding():
    one = RECORDS["y"][7:8]
    raw = one.tobytes()
    forms = [json.dumps(one.tolist()).encode(), b"%.10e" % one[0], raw, raw[::-1].hex().encode()]
    for sent in [*forms, base64.b64encode(b"a" + raw)]:
        assert holds_a_record(sent, RECORDS["y"])


def test_no_record_is_sent_and_every_retry_sends_the_same_bytes(proxy):
    x, y, analyst = parties(proxy.client, privacy=PRIVACY | {"y": PRIVACY["y"] | {"max_weight": 3}})
    x.upload(RECORDS["x"])
    # The first attempt starts the fit, but no reply says so.
    proxy.faults["PUT"] = [
        lambda _: None,
        lambda _: httpx.Response(503, headers={"Retry-After": "999"}),
    ]
    with pytest.raises(ServerError):
        y.upload(RECORDS["y"], weights=WEIGHTS)
    receipt = y.upload(RECORDS["y"].tolist(), weights=WEIGHTS)
    assert (receipt.epsilon, receipt.count) == (pytest.approx(2), receipt.summary.size)
    assert puts(proxy)[1:] == [puts(proxy)[1]] * 3
    with pytest.raises(ConflictError):
        y.upload(RECORDS["y"][1:], weights=WEIGHTS[1:])
    assert len(puts(proxy)) == 4
    assert_only_summaries(proxy, *RECORDS.values(), WEIGHTS)
    assert analyst.result(wait=True).predict([1, 5]) == pytest.approx([2, 10], abs=1)


def test_a_second_summary_warns_that_it_spends_epsilon_again(client):
    x, _, _ = parties(client)
    x.upload(x.upload(RECORDS["x"]).summary)
    for other in (RECORDS["x"][1:], summary_of("x")):
        with pytest.warns(BudgetWarning, match="again"):
            x.upload(other)
    x.withdraw()
    summaries._SENT.clear()  # As in another run of the program.
    with pytest.warns(BudgetWarning, match="again"):
        x.upload(RECORDS["x"])


def test_counts_outside_the_bounds_warn_before_anything_is_sent(proxy):
    x, _, _ = parties(proxy.client)
    with pytest.warns(BoundsWarning, match="-4 to 10"):
        ready = summarise(RECORDS["x"] + 100, **PRIVACY["x"])
    for values in (RECORDS["x"] + 100, ready):
        with warnings.catch_warnings(action="error"), pytest.raises(BoundsWarning):
            x.upload(values)
    assert puts(proxy) == []


def test_what_the_terms_would_refuse_is_not_sent(proxy):
    x, y, _ = parties(proxy.client, privacy={"y": PRIVACY["y"]})
    for party, values, more in [
        (x, summary_of("x"), {}),
        (y, summary_of("y", epsilon=9), {}),
        (y, summary_of("y"), {"weights": WEIGHTS}),
        (y, RECORDS["y"], {"weights": WEIGHTS}),
        (y, RECORDS["y"], {"strata": REGION}),
        (y, RECORDS["y"], {"clamp": (0, 1), "epsilon": 1}),
    ]:
        with pytest.raises(SpecError):
            party.upload(values, **more)
    assert puts(proxy) == []


def test_shared_variables_need_no_noise_and_no_records(proxy):
    x, y, analyst = parties(proxy.client, None, shared=["region"], labels={"region": REGIONS})
    for party, side in ((x, "x"), (y, "y")):
        party.upload(RECORDS[side], shared={"region": REGION})
    assert_only_summaries(proxy, *RECORDS.values())
    assert all(body.count(b"north") < 10 for body in puts(proxy))
    fit = analyst.result(wait=True)
    assert (fit.method, fit.disclosure) == ("combined", None)
    assert 1 < fit.slope.estimate < 3


def test_a_job_takes_a_summary(client):
    fit = client.fit(summary_of("x"), RECORDS["y"], **SPEC)
    assert fit.predict([1, 5]) == pytest.approx([2, 10], abs=1)
