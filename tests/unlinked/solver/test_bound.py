"""No curve has a contrast below the certificate's bound."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unlinked
from tests.support import oracle
from tests.unlinked.cases import CURVES, checked_fit, codes, column, draw
from tests.unlinked.solver.rivals import Discretised


@settings(max_examples=20)
@given(
    n=st.integers(2, 150),
    sd=st.sampled_from([0.1, 0.5, 1.0, 4.0]),
    curve=st.sampled_from(["line", "flat", "steps", "power"]),
    digits=st.sampled_from([0, 1, 9]),
    solver=st.sampled_from([{}, {"start": "median"}, {"max_iterations": 2}, {"tolerance": 0.1}]),
    seed=st.integers(0, 2**32),
)
@pytest.mark.long
def test_no_rival_gets_below_the_bound(family, n, sd, curve, digits, solver, seed):
    law, rng = family(sd), np.random.default_rng(seed)
    # With many records of X the masses are nearly free, and the bound has the least slack.
    x, y = draw(law, n, curve, seed, n_x=2000)
    y = y.round(digits)
    fit = checked_fit(x, y, law, solver=solver)
    levels, masses, search = column(fit, "value"), column(fit, "mass"), Discretised(y, law)
    grid = np.append(levels, np.linspace(y.min() - sd, y.max() + sd, 100))
    grid, free = search.best_masses(grid)
    even = np.full(8, 1 / 8)
    rivals = [
        (CURVES[curve](np.linspace(0, 10, 20)), np.ones(20)),
        (levels + rng.normal(0, sd / 100, levels.size), masses),
        (search.descend(levels, masses), masses),
        (search.descend(rng.choice(y, 8), even), even),
        (search.descend(grid, free), free),
    ]
    assert fit.certificate.lower_bound <= min(oracle.contrast(y, *rival, law) for rival in rivals)


@pytest.mark.parametrize("n", [2, 3, 4])
@pytest.mark.parametrize("sd", [0.5, 2.0])
def test_brute_force_finds_nothing_better(family, n, sd):
    law = family(sd)
    x, y = draw(law, n, seed=n)
    fit, least = checked_fit(x, y, law), Discretised(y, law).brute_force(n)
    assert fit.certificate.lower_bound <= least
    assert fit.objective <= least * (1 + 1e-4)


@pytest.mark.parametrize("curve", ["line", "flat", "steps", "power"])
@pytest.mark.parametrize(("n", "gap"), [(100, 0.1), (1000, 0.02), (20_000, 0.02)])
def test_the_bound_is_tight(law, curve, n, gap):
    assert unlinked.fit(*draw(law, n, curve, seed=5), law).certificate.relative_gap <= gap


def test_a_gap_left_by_ties_is_explained(law):
    x, y = draw(law, 500)
    fit = checked_fit(x // 5, y, law)
    assert (fit.outcome, codes(fit)) == ("converged", ["loose_bound"])
    assert "Tied" in fit.warnings[0].message


@pytest.mark.parametrize("start", ["relaxation", "median"])
@pytest.mark.parametrize("curve", ["line", "steps"])
def test_fenchel_conditions(law, curve, start):
    """At each level, the residual integrates to zero against the noise's density there."""
    x, y = draw(law, 200, curve)
    fit = unlinked.fit(x, y, law, solver={"start": start, "tolerance": 1e-10})
    levels, masses = column(fit, "value"), column(fit, "mass")
    for shift, mass in zip(1e-4 * np.eye(levels.size), masses, strict=True):
        below, above = (oracle.contrast(y, levels + s, masses, law) for s in (-shift, shift))
        assert abs(above - below) / (2e-4 * mass) < 1e-5
        assert below + above > 2 * fit.objective
