"""A result as one HTML page that needs no other file, and runs no script."""

from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from unlinked.inference.findings import Findings
    from unlinked.report.table import Summary

__all__ = ["POLICY", "STYLE_HASH", "render", "render_summary"]

_STYLE = files(__name__).joinpath("templates/report.css").read_text(encoding="utf-8")

STYLE_HASH = f"'sha256-{b64encode(sha256(_STYLE.encode()).digest()).decode()}'"
"""A page that frames a report from memory passes its policy down, so it must allow this style."""

POLICY = f"default-src 'none'; style-src {STYLE_HASH}; base-uri 'none'; form-action 'none'"
"""The report's Content-Security-Policy. The page repeats it, so that it holds in a saved copy."""


def render(
    fit: "Findings",
    *,
    title: str | None = None,
    x_label: str | None = None,
    y_label: str | None = None,
) -> str:
    """Return the report. It draws on the result alone, and the title and labels stay text."""
    from unlinked.report.page import fill

    x_label, y_label = fit.axis_labels(x_label, y_label)
    return fill(fit, title=title, x_label=x_label, y_label=y_label, style=_STYLE, policy=POLICY)


def render_summary(summary: "Summary", lead: str, title: str | None) -> str:
    """Return a page of a summary's facts and tables, in the report's style."""
    from unlinked.report.page import fill_summary

    return fill_summary(summary=summary, lead=lead, title=title, style=_STYLE, policy=POLICY)
