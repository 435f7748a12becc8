"""`combined` learns how far a linker's candidates can be trusted, and what a few pairs add."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

import unlinked
from tests.support.examples import examples
from tests.unlinked.cases import GAUSSIAN, assert_refused, codes, column
from tests.unlinked.joint.models import doubtful, error, population
from unlinked.joint.evidence import matching, mixture
from unlinked.joint.pair import PairModel

X, Y, SHARED = population(2000, direct=0.1)
ROWS = np.arange(X.size)
SLOPE = np.polyfit(X, Y, 1)[0]


def bare(wrong):
    return {"x": np.where(wrong * X.size > ROWS, (ROWS + 7) % int(wrong * X.size), ROWS), "y": ROWS}


@pytest.mark.parametrize("sign", [1, -1])
def test_wrong_links_are_found_out(sign):
    fit = unlinked.fit(X, sign * Y, links=bare(0.3))
    found = fit.evidence.links
    assert (fit.method, fit.design, codes(fit)) == ("combined", "shuffled", [])
    assert fit.slope.estimate == pytest.approx(sign * SLOPE, rel=0.03)
    assert found.share_right.lower < 0.7 < found.share_right.upper < found.share_right.lower + 0.1
    naive = np.polyfit(X[bare(0.3)["x"]], sign * Y, 1)[0]
    assert found.best_link_slope == pytest.approx(naive, rel=0.01)
    assert error(fit, X, sign * Y) < 0.07


def test_a_scores_scale_is_nothing_and_a_probability_may_be_overconfident():
    links = doubtful(X.size)
    fit = unlinked.fit(X, Y, links=links)
    assert error(fit, X, Y) < 0.08
    assert unlinked.fit(X, Y, links=links | {"score": np.exp(links["score"])}).knots == fit.knots
    sure = {"score": None, "probability": 1 / (1 + np.exp(-5 * links["score"] - 3))}
    assert error(unlinked.fit(X, Y, links=links | sure), X, Y) < 0.08


def test_links_that_are_pure_chance_are_not_used():
    fit = unlinked.fit(X, Y, links=bare(1))
    assert codes(fit) == ["links_unused", "weak_evidence"]
    assert fit.evidence.links.share_right is None
    cells = {"x_shared": SHARED, "y_shared": SHARED}
    assert unlinked.fit(X, Y, links=bare(1), **cells).knots == unlinked.fit(X, Y, **cells).knots


def test_a_cell_that_wrong_candidates_seldom_share_vouches_for_a_link():
    noisy = Y + 2 * Y.std() * np.random.default_rng(0).standard_t(4, Y.size)
    links = doubtful(X.size)
    links["score"] = links["score"] + 5.0 * (links["x"] == links["y"])
    fit = unlinked.fit(X, noisy, links=links, x_shared=SHARED, y_shared=SHARED)
    assert fit.evidence.links.share_right.estimate > 0.98


def test_records_without_a_candidate_count():
    some = np.flatnonzero((ROWS % 5 == 0) & (X < 1.5))
    fit = unlinked.fit(X, Y, links={"x": some, "y": some})
    assert fit.predict(X).mean() == pytest.approx(Y.mean(), abs=0.01)
    assert fit.predict(3) > fit.predict(1.5) + 0.5


def test_strata_and_weightless_rows_do_not_shift_the_links():
    strata, weights = ROWS % 2, 1.0 * (ROWS >= 100)
    options = {"x_strata": strata[::-1], "y_strata": strata, "y_weights": weights}
    fit = unlinked.fit(X[::-1], Y, links={"x": ROWS[::-1], "y": ROWS}, **options)
    alone = unlinked.fit(X[1::2], Y[101::2], links={"x": range(50, 1000), "y": range(950)})
    np.testing.assert_allclose(fit.stratum(1).predict(X), alone.predict(X), atol=1e-3)


def test_fifty_pairs_do_better_than_they_would_alone():
    pairs = {"x": X[:50], "y": -Y[:50]}
    fit = unlinked.fit(X, -Y, pairs=pairs, x_strata=ROWS % 2, y_strata=ROWS % 2)
    options = {"method": "linked_isotonic", "direction": "decreasing", "pairs": pairs}
    alone = unlinked.fit(X, -Y, GAUSSIAN, **options)
    assert (fit.method, fit.direction, codes(fit)) == ("combined", "decreasing", ["noise_pooled"])
    assert error(fit, X, -Y) < 0.7 * error(alone, X, -Y)
    assert [stratum.direction for stratum in fit.strata] == ["decreasing"] * 2


def test_belief_propagation_is_exact_on_a_chain():
    x, y, odds = np.array([0, 0, 1, 1, 2]), np.array([0, 1, 1, 2, 2]), np.array([3, 9, 0.5, 4, 2])
    chosen = [np.array(each) for each in product([False, True], repeat=5)]
    valid = np.array([c for c in chosen if len({*x[c]}) == len({*y[c]}) == c.sum()])
    weights = (odds**valid).prod(axis=1)
    free = matching.propagated(y, x, odds, np.ones(5), 6)
    assert matching.shares(y, odds * free)[0] == pytest.approx(weights @ valid / weights.sum())


def test_the_likelihoods_gradient_is_its_slope():
    rng, margin = np.random.default_rng(0), (np.linspace(-2, 2, 7), np.full(7, 1 / 7))
    pair = PairModel(*margin, *margin, 0.3)
    model = mixture.Mixture(pair, (np.zeros(2), np.ones(2)), (0.3, 0.1))
    rows = rng.integers(20, size=(2, 50))
    links = mixture.Candidates(*rows, rng.normal(size=(2, 50)), np.arange(50) % 49, rng.random(50))
    free, at = rng.random(50), 0.3 * rng.normal(size=2 + pair.start(0).size)
    slopes = approx_fprime(at, lambda each: model._loss(links, free, each)[0], 1e-7)
    np.testing.assert_allclose(model._loss(links, free, at)[1], slopes, atol=1e-3)


@examples(100, 15)
@given(seed=st.integers(0, 10**6))
def test_any_mix_of_evidence_gives_a_monotone_curve(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    n = pick(2, 5, 40, 200)
    x, y = (
        pick(np.round, np.exp, np.sign, np.zeros_like, np.array)(v[:n]) for v in (X, pick(X, Y))
    )
    count = pick(1, n, 3 * n)
    rows = np.unique(
        [np.arange(count) % n, np.where(rng.random(count) < 0.7, np.arange(count) % n, 0)], axis=1
    )
    links = {"x": rows[0], "y": rows[1]}
    links |= pick(
        {},
        {"score": rng.normal(size=rows[0].size)},
        {"probability": rng.integers(2, size=rows[0].size)},
    )
    cells = {name: {"age": SHARED["age"][:n]} for name in ("x_shared", "y_shared")}
    pairs = {"pairs": {"x": x[: (k := pick(2, 30))] + pick(0, 99), "y": y[:k]}}
    options = pick({"links": links}, {"links": links} | pairs, pairs) | pick({}, cells)
    options |= pick({}, {"x_weights": np.append(rng.lognormal(0, 2, n - 1), n == 2)})
    options |= pick({}, {"noise": GAUSSIAN, "method": "combined"}, {"sensitivity": [2.0]})
    fit = unlinked.fit(x, y, bands={"replicates": 20}, **options)
    assert (np.diff(column(fit, "value")) * (1 if fit.direction == "increasing" else -1) >= 0).all()


@pytest.mark.parametrize(
    ("links", "pointer"),
    [
        ({"x": [0, 2]}, "/links/x/1"),
        ({"y": [0, -1]}, "/links/y/1"),
        ({"y": [0, 0.5]}, "/links/y/1"),
        ({"y": [0]}, "/links/y"),
        ({"probability": [0.5, 73914]}, "/links/probability/1"),
        ({"probability": [0.5, 1], "score": [1, 2]}, "/links/score"),
    ],
)
def test_bad_links_are_refused(links, pointer):
    given = {"x": [0, 1], "y": [1, 0]} | links
    assert_refused(lambda: unlinked.fit([1, 2], [3, 4], links=given), pointer)
