"""The estimators. Each is the function `estimate` in the file of its name, and a row here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from unlinked.noise import Law, Noise

Method = Literal[
    "min_contrast",
    "adaptive",
    "deconvolution",
    "quantile",
    "shrunk_quantile",
    "wasserstein",
    "npmle",
    "linked_isotonic",
    "linked_linear",
]


@dataclass(frozen=True)
class Abilities:
    """What a method needs and can use, so that a spec is refused before any work is done."""

    serves: Callable[[Noise], bool] = lambda noise: noise.family != "unknown"
    needs_pairs: bool = False
    iterates: bool = False
    """Whether it reads `solver.tolerance` and `solver.max_iterations`."""


def _invertible(noise: Noise) -> bool:
    """Tell whether one can divide by the law's characteristic function."""
    if isinstance(noise, Law):
        return noise.family != "unknown" and noise.invertible
    return noise.fit in {"gaussian", "laplace"}


METHODS: dict[Method, Abilities] = {
    "min_contrast": Abilities(iterates=True),
    "adaptive": Abilities(serves=lambda noise: True),
    "deconvolution": Abilities(serves=_invertible),
    "quantile": Abilities(serves=lambda noise: True),
    "shrunk_quantile": Abilities(serves=lambda noise: True),
    "wasserstein": Abilities(iterates=True),
    "npmle": Abilities(iterates=True),
    "linked_isotonic": Abilities(needs_pairs=True),
    "linked_linear": Abilities(needs_pairs=True),
}
