"""Carpentier and Schlüter's estimator: the quantiles of a deconvolution kernel estimate.

It follows the paper's section 8.1, and takes what that leaves open from the authors' R code,
which calls the package decon: the kernels, and the range in which the bandwidth is sought.
"""

from collections.abc import Callable

import numpy as np
import scipy

import unlinked.methods.quantile as quantile
from unlinked.data.arrays import Floats
from unlinked.methods.task import Estimate, Task
from unlinked.methods.unmixing.cells import Cells
from unlinked.noise import Laplace, Law

# The lattice has this many cells to a pilot bandwidth, and a kernel's tails end within the gap.
_CELLS_PER_PILOT = 16
_GAP = 64 * _CELLS_PER_PILOT
_MOST_CELLS = 1 << 20
# The bandwidths tried, as multiples of the pilot.
_CANDIDATES = np.geomspace(0.5, 2, 41)
# The CDF is read this many bandwidths beyond the data. Further out it is only ripples.
_MARGIN = 3


def estimate(task: Task) -> Estimate:
    """Estimate the CDF of m(X), take its running maximum, and invert that at X's ranks."""
    if task.noise.spread == 0:
        return quantile.estimate(task)
    deconvolver = Deconvolver(task)
    bandwidth = deconvolver.bandwidth()
    return deconvolver.cells.estimate(task, deconvolver.quantile_function(bandwidth))


class Deconvolver:
    """Y's characteristic function over the noise's. Bandwidths are multiples of `pilot`."""

    def __init__(self, task: Task) -> None:
        law, self._n = task.law, task.y.effective_n
        self.pilot = _pilot(law, self._n)
        self.cells = Cells(task.y, self.pilot / _CELLS_PER_PILOT, _GAP, _MOST_CELLS)
        self._kernel, band = (_gaussian, 8.0) if isinstance(law, Laplace) else (_band_limited, 1.0)
        self._size = scipy.fft.next_fast_len(self.cells.size + _GAP, real=True)
        cycles = scipy.fft.rfftfreq(self._size)
        cycles = cycles[2 * np.pi * _CELLS_PER_PILOT * cycles * _CANDIDATES[0] <= band]
        self._omega = 2 * np.pi * _CELLS_PER_PILOT * cycles
        # The FFT's sign is the opposite of a characteristic function's.
        self._noise = law.characteristic(-self._omega / self.pilot)
        spectrum = scipy.fft.rfft(np.pad(self.cells.masses, (_GAP // 2, 0)), self._size)
        # Binning blurs Y by a triangle, which is undone with the noise.
        self._signal = spectrum[: cycles.size] / (self._noise * np.sinc(cycles) ** 2)

    def bandwidth(self) -> float:
        """Minimise Delaigle and Gijbels's bootstrap MISE, whose closed form needs no resamples."""
        power = np.abs(self._signal * self._kernel(self._omega)) ** 2
        variance = (np.abs(self._noise) ** -2.0 - power) / self._n
        errors = []
        for bandwidth in _CANDIDATES:
            kernel = self._kernel(bandwidth * self._omega)
            errors.append(variance @ kernel**2 + power @ (1 - kernel) ** 2)
        return float(_CANDIDATES[np.argmin(errors)])

    def quantile_function(self, bandwidth: float) -> Callable[[Floats], Floats]:
        """Return the first place at which the estimated CDF reaches each share."""
        cells, lead = self.cells, _GAP // 2
        # A cell's mass is the density's integral over it, not the density at its middle.
        over_cell = np.sinc(self._omega / (2 * np.pi * _CELLS_PER_PILOT))
        spectrum = self._signal * self._kernel(bandwidth * self._omega) * over_cell
        cdf = scipy.fft.irfft(spectrum, self._size).cumsum()
        places = np.arange(self._size) + 0.5 - lead
        stretch = (cells.starts[1:] - lead).searchsorted(places)
        inward, margin = places - cells.starts[stretch], _MARGIN * bandwidth * _CELLS_PER_PILOT
        near = (inward >= -margin) & (inward <= cells.lengths[stretch] + margin)
        places, cdf = places[near], np.maximum.accumulate(cdf[near])

        def quantiles(shares: Floats) -> Floats:
            after = np.clip(cdf.searchsorted(shares), 1, cdf.size - 1)
            rise = np.maximum(cdf[after] - cdf[after - 1], 1e-300)
            back = np.clip((cdf[after] - shares) / rise, 0, 1)
            return cells.to_real(places[after] - back, lead)

        return quantiles


def _pilot(law: Law, n: float) -> float:
    """Return one over the frequency at which the noise's spectrum falls to n^(-1/4).

    For Gaussian noise that is Fan's rule, sd * sqrt(2 / log n).
    """
    omega = np.geomspace(0.5, 100, 512) / law.spread
    decay = -np.log(np.maximum(np.abs(law.characteristic(omega)), 1e-300))
    return 1 / float(np.interp(np.log(max(n, 2)) / 4, np.maximum.accumulate(decay), omega))


def _gaussian(t: Floats) -> Floats:
    return np.exp(-t * t / 2)


def _band_limited(t: Floats) -> Floats:
    return np.maximum(1 - t * t, 0.0) ** 3
