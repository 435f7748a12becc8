"""A result in words and rounded numbers, for a terminal, a plot or a report."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median_low
from typing import Any

import numpy as np

from unlinked.data.output import Knot, Moment
from unlinked.inference.findings import Findings, StratumFindings
from unlinked.noise.unknown import left_by

OUTCOMES = {
    "converged": "converged",
    "iteration_limit": "stopped at the iteration limit",
    "time_limit": "stopped at the time limit",
}
_FAMILIES = {"gaussian": "Gaussian", "laplace": "Laplace", "gaussian_mixture": "Gaussian mixture"}


def number(value: float | None, digits: int = 4, plain_below: float = 1e10) -> str:
    """Round to `digits` figures, but keep whole units. Very large or small sizes get a power."""
    if value is None:
        return "-"
    if not 1e-4 <= abs(value) < plain_below:
        mantissa, power = f"{value:.{digits - 1}e}".split("e")
        return f"{mantissa.rstrip('0').rstrip('.')}e{int(power)}" if value else "0"
    text = f"{value:,.{max(digits - 1 - _power(value), 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def column(values: Sequence[float]) -> list[str]:
    """Round numbers to one precision, fine enough for their sizes and their usual spacing."""
    largest = max(map(abs, values))
    if not largest:
        return ["0"] * len(values)
    gaps = [b - a for a, b in pairwise(sorted(set(values)))] or [largest]
    finest = min(_power(median_low(gaps)) - 1, _power(median_low(abs(v) for v in values if v)) - 3)
    digits = min(_power(largest) - finest + 1, 16)
    if not 1e-3 <= largest < 1e13:
        return [number(value, digits) for value in values]
    whole = all(value == round(value) for value in values)
    decimals = 0 if whole else max(digits - 1 - _power(largest), 0)
    return [f"{value:z,.{decimals}f}" for value in values]


def _power(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def moment_digits(moment: Moment) -> int:
    """Return the figures that a moment's standard error supports, and at least four."""
    if not (moment.direct and moment.standard_error):
        return 4
    precision = math.log10(abs(moment.direct)) - math.log10(moment.standard_error)
    return min(max(4, math.ceil(precision) + 2), 15)


def percent(share: float) -> str:
    """Write a share to two figures."""
    return "under 0.01%" if share < 1e-4 else f"{number(100 * share, 2)}%"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Write "1 knot" or "5,000 knots"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def noise_in_words(law: Mapping[str, Any]) -> str:
    """Name a result's noise, with the parameters that are single numbers."""
    family = law["family"]
    if family == "sum":
        return " plus ".join(map(noise_in_words, law["parts"]))
    details = [
        f"{name.replace('_', '-')} {number(law[name])}"
        for name in ("shape", "scale", "half_width", "sd")
        if law.get(name) is not None
    ]
    details += [
        counted(len(law[name]), noun)
        for name, noun in (("sds", "component"), ("values", "value"))
        if name in law
    ]
    if law.get("explained") is not None:
        details.append(f"X explains {number(100 * law['explained'])}%")
    name: str = _FAMILIES.get(family, family)
    return f"{name} ({', '.join(details)})" if details else name


def share_at(result: Findings, factor: float) -> str | None:
    """Write the share that X explains in a refit, if the noise was given as such a share."""
    explained = result.noise.get("explained")
    return None if explained is None else f"{number(100 * left_by(explained, factor), 2)}%"


def weighted_sides(result: Findings) -> str:
    """Name the samples that had weights, as in "X and Y". With none the text is empty."""
    return " and ".join(side.upper() for side in result.weighted or ())


def clusters_in_words(result: Findings) -> str:
    """Count the clusters, as in "40 in X and 38 in Y"."""
    return " and ".join(f"{n:,} in {side.upper()}" for side, n in (result.clusters or {}).items())


def printable(text: object) -> str:
    """Escape the characters that a terminal would obey and not show."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def strata_of(result: Findings) -> list[StratumFindings]:
    """Return a result's strata, of which there may be none."""
    return getattr(result, "strata", None) or []


def largest_strata(result: Findings, most: int) -> list[StratumFindings]:
    """Return the strata with most records, in the order of their labels."""
    strata = strata_of(result)
    by_size = sorted(range(len(strata)), key=lambda i: -strata[i].n_x - strata[i].n_y)
    return [strata[i] for i in sorted(by_size[:most])]


def some_knots(result: Findings, most: int) -> list[Knot]:
    """Return the knots, or `most` of them at even intervals from the first to the last."""
    places = np.linspace(0, len(result.knots) - 1, min(most, len(result.knots)))
    return [result.knots[round(place)] for place in places]


def one_line(result: Findings) -> str:
    """Return the text of `repr(result)`."""
    parts = [result.method, result.direction, counted(len(result.knots), "knot")]
    if isinstance(result, StratumFindings):
        parts.insert(0, repr(result.label))
    parts += [f"n_x={result.n_x}", f"n_y={result.n_y}", result.outcome]
    if strata := strata_of(result):
        parts.append(counted(len(strata), "stratum", "strata"))
    if result.warnings:
        parts.append(counted(len(result.warnings), "warning"))
    return f"<{type(result).__name__}: {', '.join(parts)}>"
