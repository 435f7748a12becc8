"""The estimators. Each is one file or folder with a function `estimate`, and one row here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from unlinked.methods import (
    adaptive,
    combined,
    deconvolution,
    linked_isotonic,
    linked_linear,
    min_contrast,
    npmle,
    quantile,
    shrunk_quantile,
    wasserstein,
)
from unlinked.methods.task import Estimate, Task
from unlinked.noise import Noise, Sized


def _any(noise: Noise) -> bool:
    return True


def _distribution(noise: Noise) -> bool:
    """Tell whether the noise's whole distribution is given, or will be estimated."""
    return noise.family != "unknown"


def _invertible(noise: Noise) -> bool:
    """Tell whether one can divide by the noise's characteristic function."""
    return noise.invertible if isinstance(noise, Sized) else noise.fit in {"gaussian", "laplace"}


@dataclass(frozen=True)
class Estimator:
    """A method with what it needs and can use, so that a spec is refused before any work."""

    estimate: Callable[[Task], Estimate]
    serves: Callable[[Noise], bool] = _distribution
    needs_pairs: bool = False
    learns: bool = False
    """Whether it uses shared variables, and so can do without the noise, direction and design."""
    iterates: bool = False
    """Whether it reads `solver.tolerance` and `solver.max_iterations`."""
    starts: bool = False
    """Whether it reads `solver.start`."""


METHODS = {
    "min_contrast": Estimator(min_contrast.estimate, iterates=True, starts=True),
    "adaptive": Estimator(adaptive.estimate, _any),
    "combined": Estimator(combined.estimate, _any, learns=True),
    "deconvolution": Estimator(deconvolution.estimate, _invertible),
    "quantile": Estimator(quantile.estimate, _any),
    "shrunk_quantile": Estimator(shrunk_quantile.estimate, _any),
    "wasserstein": Estimator(wasserstein.estimate, iterates=True),
    "npmle": Estimator(npmle.estimate, iterates=True),
    "linked_isotonic": Estimator(linked_isotonic.estimate, needs_pairs=True),
    "linked_linear": Estimator(linked_linear.estimate, needs_pairs=True),
}

if TYPE_CHECKING:
    Method = str
else:
    Method = Literal[tuple(METHODS)]
