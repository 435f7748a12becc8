"""What a picture of a result shows. The report draws it as SVG, and `plot` with matplotlib."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from unlinked.data.arrays import Floats
from unlinked.data.curve import Interpolation
from unlinked.data.output import Band, Knot
from unlinked.inference.findings import Findings
from unlinked.report.evidence import used
from unlinked.report.summary import number, share_at, strata_of

# More knots than this would merge into a thick line.
_MARKED_KNOTS = 40

ANY_X = "any value"
"""What the x axis of a level picture says in place of numbers."""

Role = Literal[
    "band",
    "smaller",
    "larger",
    "context",
    "beyond",
    "curve",
    "dots",
    "seen",
    "bound",
    "unrelated",
    "ranked",
    "best_link",
]


@dataclass(frozen=True)
class Series:
    """Points to join, fill or mark, as their role says. One with a label is in the legend."""

    role: Role
    x: Floats
    y: Floats
    label: str = ""


def padded(low: float, high: float, share: float) -> tuple[float, float]:
    """Widen a range at both ends, and give a width to one that has none."""
    size = max(abs(low), abs(high))
    margin = max((high - low) * share, size * 1e-14) if high > low else size / 10
    margin = max(margin, 1e-300) if size else 1.0
    return low - margin, high + margin


def reach(results: Iterable[Findings]) -> tuple[float, float]:
    """Return the range of x to show. A result does not say where X ends, so the knots set it."""
    places = []
    for result in results:
        for knots in (result.knots, *(refit.knots for refit in result.sensitivity or ())):
            places += [knots[0].x, knots[-1].x]
        places += [knot.x for _, knots, _ in _rivals(result) for knot in knots]
        if result.bands:
            places += [point.x for point in result.bands.points]
    low, high = min(places), max(places)
    return padded(low, high, 0.04)[0], padded(low, high, 0.12)[1]


def is_level(results: Iterable[Findings]) -> bool:
    """Tell whether every line is level from one x, so that nothing gives the x axis a scale."""
    return all(
        len(result.knots) == 1
        and all(len(refit.knots) == 1 for refit in result.sensitivity or ())
        and not (result.bands and len(result.bands.points) > 1)
        for result in results
    )


def outline(
    knots: Sequence[Knot], interpolation: Interpolation, ends: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Return the corners of a curve, from one end of the picture to the other."""
    x, y = np.array([[knot.x, knot.value] for knot in knots]).T
    if interpolation == "step":
        x, y = x.repeat(2)[1:], y.repeat(2)[:-1]
    return np.concatenate(([ends[0]], x, [ends[1]])), np.concatenate((y[:1], y, y[-1:]))


def band_at(band: Band | None, knot: Knot) -> tuple[float, float] | tuple[None, None]:
    """Return the band at a knot, if it reaches that far."""
    if not (band and band.points) or not band.points[0].x <= knot.x <= band.points[-1].x:
        return None, None
    at, lower, upper = np.array([[p.x, p.lower, p.upper] for p in band.points]).T
    low, high = (float(np.interp(knot.x, at, edge)) for edge in (lower, upper))
    # The band is straight between its points, and a step there may reach outside it.
    return min(low, knot.value), max(high, knot.value)


def line(
    result: Findings, ends: tuple[float, float], label: str = "", *, level: bool = False
) -> list[Series]:
    """Return a result's curve, with its flat ends apart, over its band if it has one.

    In a `level` picture no place stands for a value of x, so the curve is one plain line.
    """
    x, y = outline(result.knots, result.interpolation, ends)
    if level:
        return [Series("curve", x, y, label)]
    series = [
        Series("beyond", x[:2], y[:2]),
        Series("beyond", x[-2:], y[-2:]),
        Series("curve", x[1:-1], y[1:-1], label),
    ]
    if len(result.knots) <= _MARKED_KNOTS:
        series.append(Series("dots", *np.array([[k.x, k.value] for k in result.knots]).T))
    if result.bands and result.bands.points:
        at, lower, upper = np.array([[p.x, p.lower, p.upper] for p in result.bands.points]).T
        name = f"{number(100 * result.bands.level)}% pointwise band"
        series.insert(
            0, Series("band", np.append(at, at[::-1]), np.append(lower, upper[::-1]), name)
        )
    return series


def curve_label(result: Findings) -> str:
    """Name the curve in a legend, with the share explained if the noise was given as one."""
    name = "Corrected curve" if "the links" in used(result) else "Fitted curve"
    name, share = "All records" if strata_of(result) else name, share_at(result, 1)
    return f"{name} (X explains {share})" if share else name


def limits(result: Findings, ends: tuple[float, float]) -> list[Series]:
    """Return the curves of no relation and of a perfect one within cells, and the best links'."""
    return [
        Series(role, *outline(knots, result.interpolation, ends), label)
        for role, knots, label in _rivals(result)
    ]


def _rivals(result: Findings) -> list[tuple[Role, list[Knot], str]]:
    if not (result.evidence and (found := result.evidence.limits)):
        return []
    rivals: list[tuple[Role, list[Knot], str]] = []
    if result.evidence.variables:
        rivals.append(("unrelated", found.cell_means, "No relation within cells"))
        rivals.append(("ranked", found.quantile_matching, "Perfect relation within cells"))
    if found.best_link:
        rivals.append(("best_link", found.best_link, "Best links, uncorrected"))
    return rivals


def refits(result: Findings, ends: tuple[float, float]) -> list[Series]:
    """Return the curves under other sizes of noise. Each side of 1 has one label."""
    series = []
    factors = sorted(refit.factor for refit in result.sensitivity or ())
    for refit in sorted(result.sensitivity or (), key=lambda refit: refit.factor):
        side = [factor for factor in factors if (factor < 1) == (refit.factor < 1)]
        label = "Noise \N{MULTIPLICATION SIGN} " + ", ".join(map(number, side))
        if shares := [share for factor in side if (share := share_at(result, factor))]:
            label = "If X explains " + ", ".join(shares)
        series.append(
            Series(
                "smaller" if refit.factor < 1 else "larger",
                *outline(refit.knots, result.interpolation, ends),
                label * (refit.factor == side[0]),
            )
        )
    return series
