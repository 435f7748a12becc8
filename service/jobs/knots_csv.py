"""A result's knots or estimates as comma-separated text."""

import csv
import io

from fastapi import Response

from service.problems import Kind, ServiceError
from unlinked.data.csv_text import inert
from unlinked.result import Fit, Knot


class CsvResponse(Response):
    """Comma-separated text."""

    media_type = "text/csv"


def download(fit: Fit, owner_id: str) -> CsvResponse:
    """Offer the knots as a file, named after their job or study."""
    return CsvResponse(knots_csv(fit), headers=attachment(f"curve-{owner_id}.csv"))


def download_estimates(fit: Fit, owner_id: str) -> CsvResponse:
    """Offer the estimates in the same way."""
    from unlinked.report.estimates import as_csv

    if not fit.estimates:
        why = "the time ran out first" if fit.spec.get("estimates") else "its spec asked for none"
        raise ServiceError(Kind.NO_RESULT, f"The result has no `estimates`, since {why}.")
    return CsvResponse(as_csv(fit), headers=attachment(f"estimates-{owner_id}.csv"))


def attachment(name: str) -> dict[str, str]:
    """Give the headers of a file to be saved."""
    return {"Content-Disposition": f'attachment; filename="{name}"', "Cache-Control": "no-store"}


def knots_csv(fit: Fit) -> str:
    """Write the pooled curve, then each stratum's under its label."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*Knot.model_fields, *(["stratum"] if fit.strata else [])])
    curves = [(fit.knots, [""] if fit.strata else [])]
    curves += [(stratum.knots, [inert(stratum.label)]) for stratum in fit.strata or ()]
    for knots, label in curves:
        writer.writerows([knot.x, knot.value, knot.count, knot.mass, *label] for knot in knots)
    return text.getvalue()
