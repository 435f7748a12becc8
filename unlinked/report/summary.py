"""A result in words and rounded numbers, for a terminal, a plot or a report."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median_low
from typing import Any

import numpy as np

from unlinked.data.output import Knot
from unlinked.inference.findings import Findings, StratumFindings

OUTCOMES = {
    "converged": "converged",
    "iteration_limit": "stopped at the iteration limit",
    "time_limit": "stopped at the time limit",
}
_FAMILIES = {"gaussian": "Gaussian", "laplace": "Laplace", "gaussian_mixture": "Gaussian mixture"}
_ROWS = 12
_WIDTH = 88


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
    name: str = _FAMILIES.get(family, family)
    return f"{name} ({', '.join(details)})" if details else name


def weighted_sides(result: Findings) -> str:
    """Name the samples that had weights, as in "X and Y". With none the text is empty."""
    return " and ".join(side.upper() for side in result.weighted or ())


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


def summarise(result: Findings) -> str:
    """Return the text of `str(result)`."""
    lines = [f"{name:<12}{fact}" for name, fact in _facts(result).items()]
    lines += ["", *_knots(result)]
    if strata := strata_of(result):
        lines += ["", *_strata(result)]
    warnings = [f"Warning ({warning.code}): {warning.message}" for warning in result.warnings]
    codes = [code for s in strata for code in dict.fromkeys(w.code for w in s.warnings)]
    warnings += [
        f"Warning ({code}) in {counted(codes.count(code), 'stratum', 'strata')}."
        for code in dict.fromkeys(codes)
    ]
    if warnings:
        lines += ["", *(textwrap.fill(text, _WIDTH, subsequent_indent="  ") for text in warnings)]
    return "\n".join(lines)


def _facts(result: Findings) -> dict[str, str]:
    facts = {"Stratum": printable(result.label)} if isinstance(result, StratumFindings) else {}
    rules = {rule.rule for rule in result.disclosure.rules} if result.disclosure else set()
    controlled = result.disclosure is not None and result.disclosure.min_count > 1
    facts |= {
        "Curve": f"{result.direction}, with {counted(len(result.knots), 'knot')}",
        "Method": f"{result.method}, {OUTCOMES[result.outcome]}",
        "Records": f"{result.n_x:,} of X and {result.n_y:,} of Y",
        "Noise": noise_in_words(result.noise),
    }
    if result.weighted:
        facts["Weights"] = f"on {weighted_sides(result)}"
    if result.objective is not None:
        facts["Contrast"] = number(result.objective)
    if result.certificate:
        facts["Certificate"] = (
            f"no monotone curve is below {number(result.certificate.lower_bound)}; "
            f"the gap is {percent(result.certificate.relative_gap)}"
        ) + f"\n{'':12}The gap includes the cost of disclosure control." * controlled
    if result.shape:
        share = percent(result.shape.weights[result.shape.favoured])
        facts["Shape"] = f"{result.shape.favoured.replace('_', ' ')}, with {share} of the weight"
    if result.bands:
        width = median_low(point.upper - point.lower for point in result.bands.points)
        facts["Band"] = f"{percent(result.bands.level)}, typically {number(width)} wide"
    if result.sensitivity:
        facts["Sensitivity"] = "; ".join(
            f"{number(refit.knots[0].value)} to {number(refit.knots[-1].value)} "
            f"with the noise times {number(refit.factor)}"
            for refit in result.sensitivity
        )
    if result.disclosure:
        capped = ", tails capped" * (controlled and "cap_tails" in rules)
        facts["Disclosure"] = f"min_count {result.disclosure.min_count}{capped}"
    return facts


def _knots(result: Findings) -> list[str]:
    knots = some_knots(result, _ROWS)
    at, values = column([k.x for k in knots]), column([k.value for k in knots])
    if len(knots) < len(result.knots):
        note = f"  ({len(knots)} of {len(result.knots):,} knots)"
        return [*_table({"at x": at, "value": values}), note]
    place = "from x" if result.interpolation == "step" else "at x"
    return _table({place: at, "value": values, "records": [f"{k.count:,}" for k in knots]})


def _strata(result: Findings) -> list[str]:
    strata, total = largest_strata(result, _ROWS), len(strata_of(result))
    table = _table(
        {
            "stratum": [printable(s.label) for s in strata],
            "X": [f"{s.n_x:,}" for s in strata],
            "Y": [f"{s.n_y:,}" for s in strata],
            "knots": [f"{len(s.knots):,}" for s in strata],
            "first value": column([s.knots[0].value for s in strata]),
            "last value": column([s.knots[-1].value for s in strata]),
        }
    )
    return table + [f"  (the largest {len(strata)} of {total:,} strata)"] * (total > len(strata))


def _table(columns: Mapping[str, list[str]]) -> list[str]:
    cells = [[name, *rows] for name, rows in columns.items()]
    padded = [[cell.rjust(max(map(len, part)) + 3) for cell in part] for part in cells]
    return ["".join(row)[1:] for row in zip(*padded, strict=True)]
