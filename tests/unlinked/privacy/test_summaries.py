"""A summary is as private as it says, and a malformed one is refused."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import beta

from unlinked.data.summary import MAX_BINS
from unlinked.errors import SpecError
from unlinked.privacy import Summary, expected_cost, mechanism, summarise
from unlinked.privacy.mechanism import UNITS, Budget

LABELS = {"region": ["north", "south", "west"], "age": [20, 30]}


def records(n, seed=0):
    rng = np.random.default_rng(seed)
    shared = {name: rng.choice(np.array([*each, None], object), n) for name, each in LABELS.items()}
    return {"values": rng.lognormal(size=n), "weights": rng.lognormal(size=n), "shared": shared}


def whole(columns, epsilon=1.0):
    return summarise(**columns, bounds=(0.1, 20), epsilon=epsilon, max_weight=3, labels=LABELS)


@given(seed=st.integers(0, 10**6), value=st.floats(-1e9, 1e9) | st.floats(0, 21))
def test_a_record_reaches_only_the_queries_and_moves_each_by_one_count(seed, value):
    """Given the same noisy answers, a neighbouring sample gives the same bytes."""
    less, more = records(400, seed), records(401, seed)
    more["values"][:400], more["values"][400] = less["values"], value
    more["weights"][:400], more["weights"][400] = less["weights"], 10.0 ** (seed % 7 - 2)
    for name in LABELS:
        more["shared"][name][:400] = less["shared"][name]
    asked, gaps, draw = [], [], Budget.answer

    def recorded(budget, units):
        asked.append((units, draw(budget, units)))
        return asked[-1][1]

    def replayed(_, units):
        before, answer = asked.pop(0)
        gaps.append(np.abs(units - before).sum())
        return answer

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Budget, "answer", recorded)
        first = whole(less, 5.0)
        patch.setattr(Budget, "answer", replayed)
        assert whole(more, 5.0).model_dump_json() == first.model_dump_json()
    assert len(gaps) == 6
    assert 0 < max(gaps) <= UNITS


def least_loss(epsilon):
    """Return a lower confidence bound on the loss, from whether a bin shows a further record.

    The sample has 32 neighbours, one for each first bin, and their chances are averaged.
    """
    places = np.arange(32) + 0.5

    def shows(extra, at):
        summary = summarise([*places, *extra], bounds=(0, 32), epsilon=epsilon)
        bins = np.searchsorted(summary.edges, at, "right") - 1
        return np.array(summary.counts)[bins] >= np.histogram(places, summary.edges)[0][bins] + 1

    without = np.concatenate([shows([], places) for _ in range(150)])
    within = np.array([shows([at], at) for at in np.tile(places, 10)])
    low = beta.ppf(1e-3, within.sum(), (~within).sum() + 1)
    return np.log(low / beta.ppf(1 - 1e-3, without.sum() + 1, (~without).sum()))


@pytest.mark.long
def test_an_audit_finds_no_loss_above_epsilon():
    assert 0.5 < least_loss(2) < 2


@pytest.mark.long
def test_the_audit_fails_when_the_noise_is_halved(monkeypatch):
    laplace = mechanism.opendp().m.make_laplace

    def halved(budget, units, draw=Budget.answer):
        query, scale = budget._left[0]
        budget._left[0] = laplace(*query.input_space, scale=scale / 2), scale
        return draw(budget, units)

    monkeypatch.setattr(Budget, "answer", halved)
    assert least_loss(2) > 2


@pytest.mark.parametrize("epsilon", [0.001, 0.1, 0.25, 1, 1.1, 2, 1000])
def test_the_privacy_map_gives_the_epsilon_asked_and_no_more(epsilon):
    plain = summarise([1, 2], bounds=(0, 3), epsilon=epsilon)
    for summary in (plain, whole(records(50), epsilon)):
        assert epsilon * (1 - 1e-12) < summary.epsilon <= epsilon
        assert f"ε = {epsilon:g}" in str(summary)


def test_with_little_noise_the_counts_are_those_of_the_records():
    columns = records(3000)
    summary, values = whole(columns, 1000), columns["values"]
    weights = np.minimum(columns["weights"], 3) / 3
    exact = np.histogram(values, [-np.inf, *summary.edges, np.inf], weights=weights)[0]
    np.testing.assert_allclose(summary.all_counts, exact, atol=0.15)
    assert summary.size == pytest.approx(3000, abs=1)
    assert summary.weights.squares == pytest.approx(weights @ weights, abs=1)
    [table], shared = summary.tables, columns["shared"]
    cell = (shared["region"] == "south") & (shared["age"] == 30)
    ranks = np.array([weights[values < each].sum() for each in values[cell]]) / weights.sum()
    assert table.variables == ["region", "age"]
    assert table.high[4] == pytest.approx(weights[cell] @ ranks, rel=0.02)
    assert table.low[4] + table.high[4] == pytest.approx(weights[cell].sum(), abs=0.1)


def test_its_size_is_bounded_and_it_survives_json():
    values = np.random.default_rng(0).integers(70, size=300_000) ** 3.0
    summary = summarise(values, bounds=(0, 1e9), epsilon=100)
    assert len(summary.counts) <= MAX_BINS
    assert len(summary.model_dump_json()) < 20_000
    assert Summary.parse_json(summary.model_dump_json()) == summary
    np.testing.assert_array_equal(summary.plot().axes[1].lines[0].get_xdata(), summary.edges)


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"bounds": (5, 5)}, "/bounds"),
        ({"bounds": (1e15, 1e15 + 1)}, "/bounds"),
        ({"epsilon": 0}, "/epsilon"),
        ({"values": [1, np.nan]}, "/values/1"),
        ({"weights": [1, 2]}, "/max_weight"),
        ({"max_weight": 2}, "/weights"),
        ({"shared": {"v": ["a", "b"]}}, "/labels"),
        ({"labels": {"v": ["a"]}}, "/shared"),
        ({"shared": {"v": ["A ", "secret"]}, "labels": {"v": ["a"]}}, "/shared/v"),
    ],
)
def test_bad_input_is_refused(change, pointer):
    with pytest.raises(SpecError) as caught:
        summarise(**{"values": [1, 2], "bounds": (0, 3), "epsilon": 1} | change)
    assert [problem.pointer for problem in caught.value.problems] == [pointer]
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize(
    ("field", "spoil"),
    [
        ("format", lambda _: 2),
        ("edges", lambda edges: edges[::-1]),
        ("counts", lambda counts: counts[1:]),
        ("epsilon", lambda epsilon: epsilon / 2),
        ("weights", lambda _: None),
        ("tables", lambda _: []),
        ("labels", lambda labels: labels | {"age": [30, 20]}),
        ("values", lambda _: [1, 2]),
    ],
)
def test_a_malformed_summary_is_refused(field, spoil):
    fields = whole(records(2000)).model_dump(mode="json")
    with pytest.raises(SpecError, match=f"^/{field}"):
        Summary.parse(fields | {field: spoil(fields.get(field))})


def test_the_forecast_falls_with_more_records_and_more_epsilon():
    small, loose, large = (expected_cost(n, n, e) for n, e in ((2000, 0.2), (2000, 2), (10**7, 2)))
    assert small.low > 2 * loose.low > 4 * large.low
    assert small.high > small.low
    assert expected_cost(2000, 2000, 0.2, shared=True).low > small.low
