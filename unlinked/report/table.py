"""A result's summary table, as text and as HTML."""

import textwrap
from collections import Counter
from dataclasses import dataclass, replace
from itertools import chain, zip_longest
from statistics import median_low

from unlinked.caveats import HARMLESS
from unlinked.data.linked import VariablePart
from unlinked.inference.findings import Findings, StratumFindings
from unlinked.report import evidence, privacy
from unlinked.report.answers import UNLINKED_SHARE, answers
from unlinked.report.summary import (
    OUTCOMES,
    clusters_in_words,
    column,
    counted,
    largest_strata,
    moment_digits,
    noise_in_words,
    number,
    percent,
    printable,
    share_at,
    some_knots,
    strata_of,
    weighted_sides,
)

_ROWS = 12
_WIDTH = 78


@dataclass(frozen=True)
class Table:
    """Columns of text under their headings."""

    columns: dict[str, list[str]]
    note: str = ""
    caption: str = ""

    def lines(self) -> list[str]:
        """Return the headings and then the rows, aligned to the right. A cell may have lines."""
        rows = [[*self.columns], *zip(*self.columns.values(), strict=True)]
        split = [[cell.split("\n") for cell in row] for row in rows]
        widths = [max(9, *map(len, chain(*part))) for part in zip(*split, strict=True)]
        return [
            "\n".join(
                "   ".join(map(str.rjust, line, widths)) for line in zip_longest(*row, fillvalue="")
            )
            for row in split
        ]


@dataclass(frozen=True, repr=False)
class Summary:
    """What `fit.summary()` returns. It prints as text, and a notebook shows it as HTML."""

    facts: dict[str, str]
    tables: list[Table]
    warnings: list[str]
    title = "Unlinked monotone regression"

    def as_text(self) -> str:
        """Return the summary for a terminal."""
        lines = [self.title.center(_WIDTH).rstrip(), "=" * _WIDTH]
        for name, fact in self.facts.items():
            rows = [row for part in fact.split("\n") for row in textwrap.wrap(part, _WIDTH - 12)]
            lines += [f"{name:<12}" + ("\n" + " " * 12).join(rows)]
        for table in self.tables:
            headings, *rows = table.lines()
            lines += ["=" * _WIDTH, *textwrap.wrap(table.caption, _WIDTH), headings, "-" * _WIDTH]
            lines += [*rows, *textwrap.wrap(table.note, _WIDTH)]
        lines.append("=" * _WIDTH)
        lines += [
            textwrap.fill(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
            for text in self.warnings
        ]
        return "\n".join(lines)

    def as_html(self) -> str:
        """Return the summary as a fragment of HTML, with no script."""
        from unlinked.report.page import fragment

        return fragment(self)

    __repr__ = as_text
    _repr_html_ = as_html


def summarise(result: Findings) -> Summary:
    """Gather a result's facts, knots, moments, strata, estimates and warnings."""
    strata, tables = strata_of(result), [_knots(result)]
    if result.evidence and result.evidence.variables:
        tables.append(_variables(result.evidence.variables))
    if result.moments:
        tables.append(_moments(result))
    if strata:
        tables.append(_strata(result))
    tables += _estimates(result)
    warnings = [
        f"{'Note' if warning.code in HARMLESS else 'Warning'} ({warning.code}): {warning.message}"
        for warning in result.warnings
    ]
    codes = Counter(code for s in strata for code in dict.fromkeys(w.code for w in s.warnings))
    warnings += [
        f"Warning ({code}) in {counted(count, 'stratum', 'strata')}."
        for code, count in codes.items()
    ]
    return Summary(_facts(result), tables, warnings)


def _facts(result: Findings) -> dict[str, str]:
    facts = {"Stratum": printable(result.label)} if isinstance(result, StratumFindings) else {}
    controlled = result.disclosure is not None and result.disclosure.applied("pool_steps")
    facts |= {
        "Curve": f"{result.direction}, with {counted(len(result.knots), 'knot')}",
        **evidence.facts(result),
        "Method": f"{result.method}, {OUTCOMES[result.outcome]}",
        "Records": f"{privacy.size(result, 'X')} of X and {privacy.size(result, 'Y')} of Y",
        **privacy.facts(result),
        "Noise": noise_in_words(result.noise),
    }
    if "noise" in evidence.learnt(result):
        facts["Noise"] = f"sd {number(result.noise.get('sd'))}"
    if result.weighted:
        facts["Weights"] = f"on {weighted_sides(result)}"
    if result.clusters:
        facts["Clusters"] = clusters_in_words(result)
    if result.objective is not None:
        facts["Contrast"] = number(result.objective)
    if result.certificate:
        facts["Certificate"] = (
            f"no monotone curve is below {number(result.certificate.lower_bound)}; "
            f"the gap is {percent(result.certificate.relative_gap)}"
        ) + "\nThe gap includes the cost of disclosure control." * controlled
        if result.certificate.of:
            facts["Certificate"] += f"\nIt bounds the contrast of {privacy.REBUILT}."
    if result.shape:
        share = percent(result.shape.weights[result.shape.favoured])
        facts["Shape"] = f"{result.shape.favoured.replace('_', ' ')}, with {share} of the weight"
    if result.bands:
        width = median_low(point.upper - point.lower for point in result.bands.points)
        facts["Band"] = f"{percent(result.bands.level)}, typically {number(width)} wide"
    if result.sensitivity:
        facts["Sensitivity"] = "; ".join(
            f"{number(refit.knots[0].value)} to {number(refit.knots[-1].value)} "
            + (
                f"if X explains {explained}"
                if (explained := share_at(result, refit.factor))
                else f"with the noise times {number(refit.factor)}"
            )
            for refit in result.sensitivity
        )
    if result.disclosure:
        capped = ", tails capped" * result.disclosure.applied("cap_tails")
        coarse = ", records coarsened" * result.disclosure.applied("coarsen")
        facts["Disclosure"] = f"min_count {result.disclosure.min_count}{coarse}{capped}"
    return facts


def _knots(result: Findings) -> Table:
    knots = some_knots(result, _ROWS)
    at, values = column([k.x for k in knots]), column([k.value for k in knots])
    if len(knots) < len(result.knots):
        note = f"({len(knots)} of {len(result.knots):,} knots)"
        return Table({"at x": at, "value": values}, note)
    place = "from x" if result.interpolation == "step" else "at x"
    return Table({place: at, "value": values, "records": [f"{k.count:,}" for k in knots]})


def _variables(parts: list[VariablePart]) -> Table:
    return Table(
        {
            "variable": [printable(part.name) for part in parts],
            "used": [evidence.use(part) for part in parts],
            "explains of X": [evidence.share(part.explains_x) for part in parts],
            "explains of Y": [evidence.share(part.explains_y) for part in parts],
        },
        "(each beyond the variables above it)",
    )


def _moments(result: Findings) -> Table:
    moments = result.moments
    return Table(
        {
            "mean of": ["m(X)" + f"^{m.order}" * (m.order > 1) for m in moments],
            "from the curve": [number(m.plug_in, moment_digits(m)) for m in moments],
            "directly from Y": [number(m.direct, moment_digits(m)) for m in moments],
            "std err (direct)": [number(m.standard_error, 3) for m in moments],
        }
    )


def _estimates(result: Findings) -> list[Table]:
    strata = largest_strata(result, _ROWS)
    tables = [
        Table(each.columns, each.note, printable(each.caption + where))
        for part, where in [(result, ""), *((s, f", in the stratum {s.label}") for s in strata)]
        for each in answers(part)
    ]
    if tables:
        tables[0] = replace(tables[0], note=f"{tables[0].note} {UNLINKED_SHARE}".lstrip())
    return tables


def _strata(result: Findings) -> Table:
    strata, total = largest_strata(result, _ROWS), len(strata_of(result))
    return Table(
        {
            "stratum": [printable(s.label) for s in strata],
            "X": [f"{s.n_x:,}" for s in strata],
            "Y": [f"{s.n_y:,}" for s in strata],
            "knots": [f"{len(s.knots):,}" for s in strata],
            "first value": column([s.knots[0].value for s in strata]),
            "last value": column([s.knots[-1].value for s in strata]),
        },
        f"(the largest {len(strata)} of {total:,} strata)" * (total > len(strata)),
    )
