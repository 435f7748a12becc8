"""Binary, counted, bounded and zero-heavy outcomes are ordinary cases."""

import numpy as np
import pytest
from scipy.special import expit

import unlinked
from tests.unlinked.cases import column
from tests.unlinked.inference.test_uncertainty import edges
from tests.unlinked.joint.models import DESIGNS, error, linked_curve, model_of, population

X, Y, SHARED = population(2000, direct=0.2)
# Each presses against a limit over much of X's range.
OUTCOMES = {
    "binary": 1.0 * (Y > 0.5),
    "count": 1.0 * np.random.default_rng(0).poisson(2 * np.exp(Y) * (Y > -0.5)),
    "share": expit(5 * Y),
    "zero-heavy": np.expm1(Y - 0.7).clip(0),
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("outcome", OUTCOMES)
def test_the_curve_is_near_the_linked_one_and_nothing_leaves_the_range_of_y(outcome, design):
    y = OUTCOMES[outcome]
    given = DESIGNS[design](X, y, SHARED)
    fit, model = unlinked.fit(**given, bands={"replicates": 50}), model_of(**given)
    for values in (column(fit, "value"), *edges(fit)[1:]):
        assert y.min() <= values.min() < values.max() <= y.max()
    # The model's own means are possible ones, before anything is smoothed or cut off.
    means, (least, most) = model.moments[0], model.records.y.values[[0, -1]]
    assert least - 1e-6 <= means.min() < means.max() <= most + 1e-6
    # A flat line is at least twice as far from the linked curve.
    assert error(fit, X, y) < linked_curve(X, y).predict(X).std() / y.std() / 2
