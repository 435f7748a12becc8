"""Two ways in which real values of Y depart from the model: rounding, and outliers."""

import numpy as np

from unlinked.data.arrays import Indices
from unlinked.data.samples import Sample
from unlinked.noise import Sized

# A value is wild beyond this many widths of the sample's middle 80%, or of the noise if that is
# wider. A lognormal income with log-sd 1 gets there about once in three million records.
_WILD_WIDTHS = 50
_FEWEST_ROUNDED, _FEW_ATOMS = 4, 12


def rounding_step(y: Sample, law: Sized) -> float:
    """Return the step to which Y seems to have been rounded, or 0 if its ties say more than that.

    A few values, or values further apart than the noise reaches, are levels of the curve. So are
    those that a noise of few values explains.
    """
    if y.size == y.unrepeated or y.size < _FEWEST_ROUNDED:
        return 0.0
    grain = float(np.median(np.diff(y.values)))
    few_atoms = law.atoms is not None and law.atoms[0].size <= _FEW_ATOMS
    # The noise of rounding alone, a uniform, has a grain of 3.46 sds.
    return grain if grain <= (1 / 3 if few_atoms else 3.5) * law.spread else 0.0


def inlier_edges(y: Sample, noise_sd: float) -> Indices:
    """Return the two edges of Y outside which its values are wild."""
    # Trim at least one record at each end, so that a small sample's wild value is seen too.
    trim = min(max(0.1, 1.5 / y.unrepeated), 0.5)
    low, high = y.quantiles(np.array([trim, 1 - trim]))
    margin = _WILD_WIDTHS * max(high - low, 2.5 * noise_sd) or np.inf
    return np.array(
        [y.values.searchsorted(low - margin), y.values.searchsorted(high + margin, "right")]
    )
