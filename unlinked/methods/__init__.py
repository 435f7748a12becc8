"""The estimators. Each is the function `estimate` in the file of its name, and a row here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from unlinked.noise import Noise

Method = Literal["min_contrast"]


@dataclass(frozen=True)
class Abilities:
    """What a method needs and can use, so that a spec is refused before any work is done."""

    serves: Callable[[Noise], bool] = lambda noise: noise.family != "unknown"
    needs_pairs: bool = False
    iterates: bool = False
    """Whether it reads `solver.tolerance` and `solver.max_iterations`."""


METHODS: dict[Method, Abilities] = {
    "min_contrast": Abilities(iterates=True),
}
