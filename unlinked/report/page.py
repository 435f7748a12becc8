"""Fills the report's templates."""

import json
import re
from base64 import b64encode
from bisect import bisect
from itertools import accumulate

from jinja2 import Environment, PackageLoader, StrictUndefined

from unlinked.caveats import HARMLESS
from unlinked.data.labels import Label
from unlinked.data.output import Band, Knot, Moment
from unlinked.inference.findings import Findings, StratumFindings
from unlinked.report import answers, charts, evidence, privacy, series, summary, words

_KNOT_ROWS = 25
_PANELS = 12
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# HTML does not allow control characters, and UTF-8 cannot hold a lone surrogate.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff]")


def _typeset(text: str) -> str:
    """Give the numbers in our own text their true minus signs and powers."""
    times = "\u202f\N{MULTIPLICATION SIGN}\u202f"
    text = re.sub(r"(?<=\d)e(-?\d+)", lambda power: f"{times}10{power[1].translate(_RAISED)}", text)
    text = re.sub(rf"(?<![\d.])1{times}", "", text)
    return re.sub(r"(?<!\w)-(?=\d)", "\N{MINUS SIGN}", text)


def _number(value: float | None, digits: int = 4) -> str:
    return (
        "\N{EN DASH}"
        if value is None
        else _typeset(summary.number(value, digits, 10.0 ** max(7, digits)))
    )


def _estimates(moment: Moment) -> list[str]:
    """Write a moment's two estimates, to the figures that its standard error supports."""
    digits = summary.moment_digits(moment)
    return [_number(moment.plug_in, digits), _number(moment.direct, digits)]


_TEMPLATES = Environment(
    loader=PackageLoader("unlinked.report"),
    autoescape=True,
    undefined=StrictUndefined,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(
    typeset=_typeset,
    number=_number,
    estimates=_estimates,
    column=lambda values: [_typeset(text) for text in summary.column(list(values))],
    percent=summary.percent,
    counted=summary.counted,
    raised=lambda order: str(order).translate(_RAISED),
)
_TEMPLATES.globals.update(
    GRID=charts.GRID,
    OUTCOMES=summary.OUTCOMES,
    answers=answers,
    words=words,
    told=evidence,
    private=privacy,
    zip=zip,
)


def fill(fit: Findings, **given: str | None) -> str:
    """Return the page, with the `given` texts in their places."""
    strata, drawn = summary.strata_of(fit), summary.largest_strata(fit, _PANELS)
    knots, span = summary.some_knots(fit, _KNOT_ROWS), _span(fit.knots)
    page = _TEMPLATES.get_template("report.html").render(
        fit=fit,
        stratum=fit if isinstance(fit, StratumFindings) else None,
        warnings=[warning for warning in fit.warnings if warning.code not in HARMLESS],
        notes=[warning for warning in fit.warnings if warning.code in HARMLESS],
        noise=summary.noise_in_words(fit.noise),
        weighted=summary.weighted_sides(fit),
        knots=knots,
        heights=_heights(knots, fit.bands),
        span=span,
        curve=charts.curve_chart(fit),
        distribution=charts.distribution_chart(fit),
        trace=charts.trace_chart(fit),
        strata=strata,
        panels=list(zip(drawn, charts.strata_charts(fit, drawn), strict=True)),
        strata_warnings=_warnings(strata),
        spec=",\n".join(f'  "{name}": {json.dumps(term)}' for name, term in fit.spec.items()),
        **given,
    )
    return _UNWRITABLE.sub("\N{REPLACEMENT CHARACTER}", page)


def fill_summary(**given: object) -> str:
    """Return the page of a `Summary`."""
    page = _TEMPLATES.get_template("summary.html").render(given)
    return _UNWRITABLE.sub("\N{REPLACEMENT CHARACTER}", page)


def fragment(table: object, picture: bytes = b"") -> str:
    """Return a `Summary` for a notebook, under the curve if a PNG of that is given."""
    template = _TEMPLATES.get_template("notebook.html")
    return template.render(summary=table, picture=b64encode(picture).decode())


def _heights(knots: list[Knot], band: Band | None) -> list[list[str]]:
    """Write each knot's value, then the limits of any band, all to one precision."""
    rows = [[knot.value, *(series.band_at(band, knot) if band else ())] for knot in knots]
    texts = iter(summary.column([cell for row in rows for cell in row if cell is not None]))
    return [[_number(None) if c is None else _typeset(next(texts)) for c in row] for row in rows]


def _span(knots: list[Knot]) -> list[Knot]:
    """Choose two knots for the headline. The outermost may rest on a record or two."""
    shares = list(accumulate(knot.mass for knot in knots[:-1]))
    first, last = (knots[bisect(shares, share)] for share in (0.05, 0.95))
    return [first, last] if first.value != last.value else [knots[0], knots[-1]]


def _warnings(strata: list[StratumFindings]) -> dict[tuple[str, str], list[Label]]:
    """Return the labels of the strata that share each warning."""
    found: dict[tuple[str, str], list[Label]] = {}
    for stratum in strata:
        for warning in stratum.warnings:
            found.setdefault((warning.code, warning.message), []).append(stratum.label)
    return found
