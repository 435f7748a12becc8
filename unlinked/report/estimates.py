"""A result's estimates as one tidy table of comma-separated text."""

import csv
import io

from unlinked.data.csv_text import inert
from unlinked.data.estimates import EstimateRow
from unlinked.inference.findings import Findings
from unlinked.report.summary import strata_of

_RANGES = ("x_over", "x_up_to", "y_over", "y_up_to")


def as_csv(fit: Findings) -> str:
    """Write every request's rows for all records, then for each stratum. Requests count from 1."""
    text, strata = io.StringIO(), strata_of(fit)
    names = ["request", "kind", *EstimateRow.model_fields, *_RANGES, "level"]
    writer = csv.DictWriter(text, names + ["stratum"] * bool(strata))
    writer.writeheader()
    for part, label in [(fit, {}), *((each, {"stratum": each.label}) for each in strata)]:
        for place, answer in enumerate(part.estimates or (), start=1):
            for row in answer.rows:
                ends = (*_ends(answer.x_cuts, row.x_group), *_ends(answer.y_cuts, row.y_group))
                cells = {"request": place, "kind": answer.kind, "level": answer.level, **dict(row)}
                cells |= dict(zip(_RANGES, ends, strict=True)) | label
                writer.writerow({name: inert(cell) for name, cell in cells.items()})
    return text.getvalue()


def _ends(cuts: list[float] | None, group: int | None) -> list[float | None]:
    return [None, *(cuts or ()), None][group - 1 : group + 1] if group else [None, None]
