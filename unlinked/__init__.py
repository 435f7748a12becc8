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
    from unlinked.fitting import fit, fit_spec
    from unlinked.noise import Gaussian, Laplace
    from unlinked.result import Fit, Progress
    from unlinked.spec import Solver, Spec

__version__ = "0.1.0"
__all__ = [
    "Fit",
    "FitError",
    "Gaussian",
    "Laplace",
    "Progress",
    "Solver",
    "Spec",
    "SpecError",
    "UnlinkedError",
    "fit",
    "fit_spec",
]


def __getattr__(name: str) -> Any:
    # numpy, pydantic and scipy load on first use, so that `unlinked --help` is quick.
    if name in __all__:
        for module in ("errors", "noise", "spec", "result", "fitting"):
            if found := getattr(import_module(f"unlinked.{module}"), name, None):
                globals()[name] = found
                return found
    raise AttributeError(f"module 'unlinked' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
