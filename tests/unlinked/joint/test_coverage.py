"""The intervals hold what linked records give, about as often as they claim to."""

import numpy as np
import pytest

import unlinked
from tests.unlinked.inference.test_uncertainty import edges
from tests.unlinked.joint.models import DESIGNS, linked_curve, population

pytestmark = pytest.mark.long

# Links are the slowest to fit.
SAMPLES = {"same units": 12, "separate samples": 20, "links": 8, "pairs": 12}


def summary(x, y, at):
    """Return the slope of linked records, and their curve at these places."""
    return np.append(np.polyfit(x, y, 1)[0], linked_curve(x, y).predict(at))


@pytest.mark.parametrize("design", SAMPLES)
def test_the_slopes_interval_and_the_band_cover_and_are_not_idly_wide(design):
    at, rows = np.linspace(-1.5, 2.5, 17), []
    for seed in range(SAMPLES[design]):
        x, y, shared = population(1200, seed)
        fit = unlinked.fit(**DESIGNS[design](x, y, shared), bands={"level": 0.9, "replicates": 60})
        slope, found = fit.slope, (*edges(fit, at)[1:], fit.predict(at))
        ends = map(np.append, (slope.lower, slope.upper, slope.estimate), found)
        rows.append([*ends, summary(x, y, at)])
    lower, upper, estimate, linked = np.swapaxes(rows, 0, 1)
    held = (lower < linked) & (linked < upper)
    # An exact interval is 3.29 sds wide. These allow for a linked sample's own noise too.
    widths = (upper - lower).mean(axis=0) / 3.29
    sds = np.sqrt(np.mean((estimate - linked) ** 2, axis=0) + linked.var(axis=0, ddof=1))
    for part in (np.s_[:1], np.s_[1:]):
        assert held[:, part].mean() >= 0.85
        assert widths[part].mean() < 4 * sds[part].mean()
