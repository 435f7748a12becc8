"""A result as one self-contained page."""

from typing import Annotated

from fastapi import Query
from fastapi.responses import HTMLResponse
from pydantic import Field

from unlinked.data.model import Input
from unlinked.result import Fit


class _Labels(Input):
    """The words for a report. X and Y default to the `variables`, or else to x and y."""

    title: str | None = Field(default=None, max_length=200, description="The page's heading.")
    x_label: str | None = Field(default=None, max_length=200, description="What to call X.")
    y_label: str | None = Field(default=None, max_length=200, description="What to call Y.")


ReportQuery = Annotated[_Labels, Query()]


def page(fit: Fit, query: _Labels, title: str | None = None) -> HTMLResponse:
    """Render the report, under `title` unless the query has its own."""
    from unlinked import report

    text = report.render(
        fit, title=query.title or title, x_label=query.x_label, y_label=query.y_label
    )
    headers = {
        "Content-Security-Policy": report.POLICY,
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }
    return HTMLResponse(text, headers=headers)
