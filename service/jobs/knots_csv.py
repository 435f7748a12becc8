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
    from unlinked.report.series import band_at

    text = io.StringIO()
    writer = csv.writer(text)
    # The band comes last, so that the other columns have the same places with it as without.
    more = ["stratum"] * bool(fit.strata) + ["lower", "upper"] * bool(fit.bands)
    writer.writerow([*Knot.model_fields, *more])
    curves = [(fit.knots, fit.bands, [""] if fit.strata else [])]
    curves += [(each.knots, each.bands, [inert(each.label)]) for each in fit.strata or ()]
    for knots, band, label in curves:
        for knot in knots:
            edges = band_at(band, knot) if fit.bands else ()
            writer.writerow([knot.x, knot.value, knot.count, knot.mass, *label, *edges])
    return text.getvalue()
