"""The reported contrast against quadrature, and the curve against the truth and against UMR."""

import numpy as np
import pytest

from tests.support import oracle
from tests.support.umr import umr_cases
from tests.unlinked.cases import CURVES, GAUSSIAN, checked_fit, codes, draw


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("n", [10, 300])
def test_curves(law, curve, n):
    assert checked_fit(*draw(law, n, curve), law).outcome == "converged"


@pytest.mark.parametrize("sd", [3.0, 0.3, 0.01])
def test_ten_thousand_records(family, sd):
    checked_fit(*draw(family(sd), 10_000), family(sd))


@pytest.mark.parametrize("sd", [1e-3, 1e-9])
def test_tiny_noise(family, sd):
    checked_fit(*draw(family(sd), 500), family(sd))


def test_a_large_sample_uses_the_table_and_stays_close():
    checked_fit(*draw(GAUSSIAN, 100_000), GAUSSIAN, accuracy=1e-4)


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
@pytest.mark.parametrize(("n_x", "n_y"), [(400, 400), (37, 900), (900, 37)])
@pytest.mark.parametrize("tied", ["x", "y", "xy"])
def test_ties_and_unequal_sizes(law, tied, n_x, n_y, direction):
    x, y = draw(law, n_y, n_x=n_x)
    x, y = x.round() if "x" in tied else x, y.round() if "y" in tied else y
    checked_fit(x, y, law, direction=direction)


@pytest.mark.parametrize("n_x", [150, 333])
def test_a_wild_value_that_no_whole_record_can_match(law, n_x):
    x, y = draw(law, 200, n_x=n_x)
    assert "extreme_values" in codes(checked_fit(x, np.append(y, 999999999), law))


@pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_a_staircase_is_recovered(law, direction, sign):
    x, y = draw(law, 5000, "steps")
    fit = checked_fit(x, sign * y, law, direction=direction)
    np.testing.assert_allclose(fit.predict([1.6, 5, 8.4]), sign * np.array([0, 5, 10]), atol=0.4)


def test_umr_is_matched_or_beaten_with_a_tight_bound(reference_dir):
    for name, case in umr_cases(reference_dir).items():
        fit, peer = checked_fit(case["x"], case["y"], case["noise"]), case["peer"]
        theirs = oracle.contrast(case["y"], peer["values"], peer["counts"], case["noise"])
        assert theirs == pytest.approx(peer["objective"], rel=1e-6), name
        assert fit.objective <= peer["best_objective"] * (1 + 1e-4), name
        assert fit.certificate.lower_bound <= peer["best_objective"], name
        assert fit.certificate.relative_gap <= (0.02 if fit.n_y >= 1000 else 0.1), name
