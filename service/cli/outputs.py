"""What becomes of a result: printed, plotted, or written as a report or a table."""

import io
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from service.cli.options import flag, given
from service.cli.remote import fail, say

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from unlinked.result import Fit

ReportFile = Annotated[Path | None, Option(metavar="FILE", help="Write a report, as HTML.")]
PlotFile = Annotated[
    Path | None, Option(metavar="FILE", help="Draw the curve: .png, .svg or .pdf.")
]
CurveFile = Annotated[Path | None, Option(metavar="FILE", help="Write the knots, as CSV.")]
EstimatesFile = Annotated[
    Path | None, Option("--estimates", metavar="FILE", help="Write the estimates, as CSV.")
]
XLabel = Annotated[str | None, Option(metavar="TEXT", help="X's name in the plot and report.")]
YLabel = Annotated[str | None, Option(metavar="TEXT", help="Y's name in the plot and report.")]

_PLOT_FORMATS = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Outputs:
    """The files that were asked for."""

    report: Path | None
    plot: Path | None
    curve: Path | None
    estimates: Path | None = None
    output: Path | None = None
    """The fused file, which is only checked here."""

    def check(self, inputs: Iterable[Path | None]) -> None:
        """Fail before the work, and not after it."""
        taken = dict.fromkeys(filter(None, inputs), "an input")
        for name, path in given(**vars(self)).items():
            for other, use in taken.items():
                if _same(path, other):
                    fail(f"{flag(name)} would overwrite {other}, which is {use}")
            if path.is_dir() or str(path) == "-":
                fail(f"{flag(name)} takes the name of a file")
            if not path.parent.is_dir():
                fail(f"{flag(name)}: there is no folder {path.parent}")
            taken[path] = f"the {name}"
        if self.plot and self.plot.suffix.lower() not in _PLOT_FORMATS:
            fail(f"the name for --plot must end in one of {', '.join(_PLOT_FORMATS)}")

    def write(
        self, fit: "Fit", title: str | None, x_label: str | None, y_label: str | None
    ) -> None:
        if self.curve:
            from service.jobs.knots_csv import knots_csv

            save(self.curve, knots_csv(fit).encode())
        if self.report:
            from unlinked.report import render

            page = render(fit, title=title, x_label=x_label, y_label=y_label)
            save(self.report, page.encode(errors="replace"))
        if self.plot:
            save_plot(self.plot, fit.plot(title=title, x_label=x_label, y_label=y_label))
        if self.estimates:
            from unlinked.report.estimates import as_csv

            if not fit.estimates:
                fail(f"{self.estimates} was not written, since the result has no estimates")
            save(self.estimates, as_csv(fit).encode())


def save_plot(path: Path, figure: "Figure") -> None:
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=150)
    save(path, image.getvalue())


def _same(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return one.resolve() == other.resolve()


def save(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        fail(f"cannot write {path}: {error.strerror}")
    say(f"Wrote {path}", err=True)
