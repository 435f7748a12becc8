"""Monotone regression from samples of X and Y that are not linked.

>>> import unlinked
>>> fit = unlinked.fit([1, 2, 3, 4], [30, 10, 10, 30], noise=unlinked.Laplace(sd=1))
>>> fit.predict([1.5, 3.5]).round()
array([10., 30.])
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from unlinked.errors import FitError, SpecError, UnlinkedError
    from unlinked.fusion import Fused, fuse
    from unlinked.noise import (
        Discrete,
        Empirical,
        FromPairs,
        FromRepeats,
        Gamma,
        Gaussian,
        GaussianMixture,
        Laplace,
        NoNoise,
        Sum,
        Uniform,
        Unknown,
    )
    from unlinked.pipeline import fit, fit_spec
    from unlinked.result import Fit, Progress, Stratum
    from unlinked.spec import Bands, Links, Pairs, Solver, Spec
    from unlinked.validation import Validation, validate

__version__ = "0.1.0"
__all__ = [
    "Bands",
    "Discrete",
    "Empirical",
    "Fit",
    "FitError",
    "FromPairs",
    "FromRepeats",
    "Fused",
    "Gamma",
    "Gaussian",
    "GaussianMixture",
    "Laplace",
    "Links",
    "NoNoise",
    "Pairs",
    "Progress",
    "Solver",
    "Spec",
    "SpecError",
    "Stratum",
    "Sum",
    "Uniform",
    "Unknown",
    "UnlinkedError",
    "Validation",
    "fit",
    "fit_spec",
    "fuse",
    "validate",
]


def __getattr__(name: str) -> Any:
    # numpy, pydantic and scipy load on first use, so that `unlinked --help` is quick.
    if name in __all__:
        for module in ("errors", "noise", "spec", "result", "pipeline", "fusion", "validation"):
            if found := getattr(import_module(f"unlinked.{module}"), name, None):
                globals()[name] = found
                return found
    raise AttributeError(f"module 'unlinked' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
