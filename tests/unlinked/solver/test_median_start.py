"""The paper's Algorithm 1 on its own, on the cases where UMR's version of it goes wrong."""

import numpy as np
import pytest

import unlinked
from tests.support import oracle
from tests.unlinked.cases import checked_fit, column, draw

MEDIAN = {"start": "median"}


@pytest.mark.parametrize("curve", ["line", "flat", "steps", "power"])
def test_it_descends_from_one_level_to_nearly_the_best(law, curve):
    x, y = draw(law, 301, curve)
    fit = checked_fit(x, y, law, solver=MEDIAN)
    first = fit.trace[0]
    assert (first.step, first.levels) == ("start", 1)
    assert first.objective == pytest.approx(oracle.contrast(y, [np.median(y)], [1], law), rel=1e-3)
    assert not {"relax", "round"} & {row.step for row in fit.trace}
    assert (np.diff([row.objective for row in fit.trace[:-1]]) <= 0).all()
    assert fit.outcome == "converged"
    assert fit.objective <= 1.1 * unlinked.fit(x, y, law).objective


def test_counts_do_not_stick_at_halves(law):
    x, y = draw(law, 256, "flat")
    y[:77] -= 30
    fit = checked_fit(x, y, law, solver=MEDIAN)
    assert column(fit, "count")[column(fit, "value") < -15].sum() == 77


@pytest.mark.parametrize("distance", [900, 1e5, 1e12])
def test_levels_far_apart_are_found_and_scored(law, distance):
    """Here a numerical integral misses the mass, and exp(distance) is not a float."""
    x, y = draw(law, 200, "flat")
    y[:60] += distance
    fit = checked_fit(x, y, law, solver=MEDIAN)
    assert fit.objective <= 1.1 * unlinked.fit(x, y, law).objective


@pytest.mark.parametrize("y", [[0] * 9 + [100], [0, 0, 0, 100], [0, 1e6, 1e6 + 1, 2e6, 2e6 + 8]])
def test_a_few_distant_records_get_a_level_of_their_own(law, y):
    """The level at the median is a local minimum, and halving it gains nothing."""
    x = np.arange(len(y))
    assert (
        checked_fit(x, y, law, solver=MEDIAN).objective <= 1.1 * unlinked.fit(x, y, law).objective
    )
