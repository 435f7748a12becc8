"""Valid input at the ends of every range."""

import numpy as np
import pytest

from tests.unlinked.cases import checked_fit, codes, column, draw

pytestmark = pytest.mark.parametrize("start", ["relaxation", "median"])


@pytest.mark.parametrize("value", [0.0, -7.5, 1e100])
@pytest.mark.parametrize("n", [2, 300])
def test_constant_y(law, n, value, start):
    fit = checked_fit(np.arange(n), np.full(n, value), law, solver={"start": start})
    assert column(fit, "value") == pytest.approx([value], abs=1e-3)
    assert "noise_exceeds_spread" in codes(fit)


def test_two_records(law, start):
    fit = checked_fit([2, 1], [0, 100], law, solver={"start": start})
    assert fit.predict([1, 2]) == pytest.approx([0, 100], abs=1e-2)


def test_one_distinct_x(law, start):
    _, y = draw(law, 200)
    fit = checked_fit(np.full(50, 3.0), y, law, solver={"start": start})
    assert fit.predict(3) == pytest.approx(np.median(y), abs=0.5)


@pytest.mark.parametrize("sd", [5.0, 1e6, 1e100])
def test_noise_wider_than_y(family, sd, start):
    fit = checked_fit(*draw(family(1.0), 200), family(sd), solver={"start": start})
    assert "noise_exceeds_spread" in codes(fit)
    assert np.ptp(column(fit, "value")) < sd


@pytest.mark.parametrize(("unit", "sd"), [(1e-100, 1e-100), (1e98, 1e98), (1e98, 1e-100)])
def test_ends_of_the_range_of_numbers(family, unit, sd, start):
    x, y = draw(family(1.0), 30)
    checked_fit(x * unit, y * unit, family(sd), solver={"start": start}, moments=12)


@pytest.mark.parametrize("tolerance", [1e-12, 0.1])
def test_ends_of_the_tolerance(law, tolerance, start):
    solver = {"start": start, "tolerance": tolerance, "max_iterations": 1_000_000}
    assert checked_fit(*draw(law, 200), law, solver=solver).outcome == "converged"


def test_nearly_all_records_tied(law, start):
    x, y = draw(law, 5000)
    x[10:], y[10:] = 5.0, 5.0
    checked_fit(x, y, law, solver={"start": start})
