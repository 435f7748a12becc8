"""Noisy counts, drawn by OpenDP, and the ε that its privacy map gives for them together.

Noise from numpy would not do: the low bits of a naive floating-point sample give away the value
that it was added to (Mironov, CCS 2012). OpenDP samples exactly, from a secure source.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.errors import UnlinkedError

# Counts are whole numbers of units. One record adds at most this many to the counts of a query.
UNITS = 1024


class MissingExtraError(UnlinkedError, ImportError):
    """OpenDP is not installed."""


def opendp() -> Any:
    """Import OpenDP, with its Laplace mechanism switched on."""
    try:
        import opendp.prelude as dp
    except ImportError:
        raise MissingExtraError(
            "Adding noise needs OpenDP: install this package with its `privacy` extra,"
            " or run `pip install opendp`"
        ) from None
    dp.enable_features("contrib")
    return dp


class Budget:
    """Queries that share an ε in these proportions. Each is answered once, in the order given.

    A query may depend on earlier answers: under pure differential privacy the losses still add.
    """

    def __init__(self, epsilon: float, shares: Sequence[float]) -> None:
        dp = opendp()
        space = dp.vector_domain(dp.atom_domain(T="i64")), dp.l1_distance(T="i64")
        scales = [UNITS * math.fsum(shares) / (epsilon * share) for share in shares]
        queries = [dp.m.make_laplace(*space, scale=scale) for scale in scales]
        # The map rounds up, so the quotients can cost a last digit more than was allowed.
        largest = int(np.argmax(shares))
        while (spent := dp.c.make_composition(queries).map(UNITS)) > epsilon:
            scales[largest] = math.nextafter(scales[largest], math.inf)
            queries[largest] = dp.m.make_laplace(*space, scale=scales[largest])
        self.epsilon: float = spent
        self._left = list(zip(queries, scales, strict=True))

    def answer(self, units: Floats) -> tuple[Floats, float]:
        """Return the next query's noisy counts and the scale of their noise, both in records."""
        query, scale = self._left.pop(0)
        return np.array(query(units.astype(np.int64))) / UNITS, scale / UNITS
