"""Both estimators of the moments, against exact rational arithmetic."""

import math
import statistics
from fractions import Fraction

import numpy as np
import pytest

import unlinked
from tests.unlinked.cases import GAUSSIAN, codes, draw

# Each law with its even moments. The odd ones are zero.
EXACT = {
    "gaussian": ({"family": "gaussian", "sd": 2}, lambda k: 2**k * math.prod(range(1, k, 2))),
    "laplace": ({"family": "laplace", "scale": 2}, lambda k: 2**k * math.factorial(k)),
}


def unbiased_powers(y, even_moment, order):
    """Solve y^k = sum of C(k, j) P_j E e^(k - j) for P_0 to P_order."""
    found = []
    for k in range(order + 1):
        known = (math.comb(k, j) * found[j] * even_moment(k - j) for j in range(k % 2, k, 2))
        found.append(Fraction(y) ** k - sum(known))
    return found


@pytest.mark.parametrize("name", EXACT)
@pytest.mark.parametrize(("shift", "digits"), [(0, 9), (0, 0), (-5, 9), (1e6, 9), (-1e12, 9)])
def test_against_exact_arithmetic(name, shift, digits):
    law, even_moment = EXACT[name]
    x, y = draw(law, 40, n_x=55)
    y = y.round(digits) + shift
    fit = unlinked.fit(x, y, law, moments=12)
    records = [unbiased_powers(value, even_moment, 12) for value in y]
    assert [moment.order for moment in fit.moments] == list(range(1, 13))
    for moment in fit.moments:
        terms = [record[moment.order] for record in records]
        curve = statistics.mean(Fraction(value) ** moment.order for value in fit.predict(x))
        assert moment.plug_in == pytest.approx(float(curve), rel=1e-10)
        assert moment.direct == pytest.approx(float(statistics.mean(terms)), rel=1e-9)
        assert moment.standard_error == pytest.approx(statistics.stdev(terms) / 40**0.5, rel=1e-8)


def test_the_truth_is_within_a_few_standard_errors(law):
    fit = unlinked.fit(*draw(law, 50_000), law)
    assert len(fit.moments) == 4
    for moment in fit.moments:
        truth = 10**moment.order / (moment.order + 1)
        assert abs(moment.direct - truth) < 4 * moment.standard_error < 0.05 * truth
        assert moment.plug_in == pytest.approx(truth, rel=0.05)


def test_moments_too_large_for_a_float_are_null():
    fit = unlinked.fit([1, 2, 3], np.array([1, 2, 4]) * 1e90, GAUSSIAN)
    assert [moment.direct is None for moment in fit.moments] == [False, False, False, True]
    assert "moment_overflow" in codes(fit)
