"""What a result carries for its report."""

import numpy as np
import pytest
from scipy import stats

import unlinked
from tests.unlinked.cases import GAUSSIAN, draw, numbers


@pytest.mark.parametrize("method", ["min_contrast", "quantile"])
def test_the_distributions_are_the_samples_and_the_curves(method):
    x, y = draw(GAUSSIAN, 900)
    fit = unlinked.fit(x, y, GAUSSIAN, method=method)
    at, observed, fitted = np.array([(p.y, p.observed, p.fitted) for p in fit.distribution]).T
    assert not np.isin(at, y).any()
    np.testing.assert_allclose(observed, (y <= at[:, None]).mean(axis=1))
    implied = stats.norm.cdf(at[:, None] - fit.predict(x)).mean(axis=1)
    np.testing.assert_allclose(fitted, implied, atol=1e-3)


def test_the_spec_reproduces_the_fit():
    x, y = draw(GAUSSIAN, 50)
    fit = unlinked.fit(x, y, GAUSSIAN, direction="decreasing", solver={"tolerance": 1e-3})
    assert numbers(unlinked.fit(x, y, **fit.spec)) == numbers(fit)
    assert fit.version == unlinked.__version__
