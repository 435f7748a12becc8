"""`unlinked study`: the analyst's and the providers' commands."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from service.cli import display, files
from service.cli.faults import STDIN
from service.cli.opening import create
from service.cli.options import MaxBytes, MaxRows, file_options, given
from service.cli.outputs import CurveFile, Outputs, PlotFile, ReportFile, XLabel, YLabel
from service.cli.progress import progress_bar
from service.cli.remote import (
    DEFAULT_URL,
    AllowHttp,
    AsJson,
    Url,
    connected,
    fail,
    say,
    secret,
)
from unlinked.data.columns import COLUMNS, option_of

if TYPE_CHECKING:
    from unlinked.client import Study

app = typer.Typer(
    no_args_is_help=True, help="Fit X and Y from two agencies that never see each other's records."
)
app.command()(create)

StudyId = Annotated[str, Argument(metavar="ID", help="The study's id.")]
TokenFile = Annotated[
    Path | None,
    Option(metavar="FILE", help="Holds your token; - is standard input. Or set UNLINKED_TOKEN."),
]


@app.command()
def show(
    study_id: StudyId,
    token_file: TokenFile = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
) -> None:
    """Read the terms, what you are to send, and which samples have come."""
    with _opened(study_id, token_file, url, allow_http) as study:
        state = study.show()
    if as_json:
        say(json.dumps(state.model_dump(mode="json")))
    else:
        display.show_study(state)


@app.command()
@file_options(
    {
        "column": "The values to send, by name or position from 1.",
        **{option_of(name): f"Their {column.about}." for name, column in COLUMNS.items()},
    }
)
def upload(
    study_id: StudyId,
    file: Annotated[Path, Argument(help="Text, a workbook, Parquet...; - is standard input.")],
    *,
    added_noise: Annotated[
        str | None, Option(metavar="LAW", help="A noise that you have already added to Y.")
    ] = None,
    clamp: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", help="Bounds for Y, chosen without looking at the values."),
    ] = None,
    epsilon: Annotated[
        float | None, Option(help="Add Laplace noise to Y on this machine, with OpenDP.")
    ] = None,
    partner_secret_file: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Holds a phrase agreed with the other provider; - is standard input. "
            "Or set UNLINKED_PARTNER_SECRET.",
        ),
    ] = None,
    max_bytes: MaxBytes = None,
    max_rows: MaxRows = None,
    token_file: TokenFile = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
    **options: Any,
) -> None:
    """Send your sample, or replace it. The token says whether it is X or Y.

    The file is read here, and only the chosen columns are sent, with the shared variables that the
    terms name. Give --shared if your file has other names for them, in the order of the terms.

    Example: unlinked study upload ID survey.csv --column food --token-file y.token
    """
    from service.cli.noise import parse_noise
    from unlinked.errors import SpecError

    sources = {"sample": file, "token": token_file, "partner secret": partner_secret_file}
    piped = [name for name, path in sources.items() if path == STDIN]
    if len(piped) > 1:
        fail(f"standard input cannot hold both the {piped[0]} and the {piped[1]}")
    phrase = _partner_secret(partner_secret_file)
    with _opened(study_id, token_file, url, allow_http) as study:
        try:
            law = None if added_noise is None else parse_noise(added_noise)
        except SpecError as error:
            fail(f"--added-noise: {error.problems[0].message}")
        reader = files.reader(max_bytes, max_rows)
        shared = study.show().terms.shared or ()
        chosen = given(**options, added_noise=law)
        sample, warnings = files.read_sample(file, chosen, reader, shared)
        receipt = study.upload(**dict(sample), clamp=clamp, epsilon=epsilon, partner_secret=phrase)
    receipt = receipt.model_copy(update={"warnings": warnings})
    if as_json:
        say(json.dumps(receipt.model_dump(mode="json", exclude_none=True)))
    else:
        display.show_receipt(receipt)
        if phrase:
            say("The other provider's upload must carry the same partner secret.")


@app.command()
def withdraw(
    study_id: StudyId,
    token_file: TokenFile = None,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
) -> None:
    """Take back your sample, while the study waits."""
    with _opened(study_id, token_file, url, allow_http) as study:
        study.withdraw()
    say("The sample is withdrawn.")


@app.command()
def result(
    study_id: StudyId,
    wait: Annotated[bool, Option("--wait", help="Wait for the samples too.")] = False,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", min=0, help="Wait, but no longer than this.")
    ] = None,
    report: ReportFile = None,
    plot: PlotFile = None,
    curve: CurveFile = None,
    x_label: XLabel = None,
    y_label: YLabel = None,
    token_file: TokenFile = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
) -> None:
    """Print the curve, after disclosure control. If the fit is under way, wait for it.

    Example: unlinked study result ID --wait --report report.html --token-file analyst.token
    """
    outputs = Outputs(report, plot, curve)
    with _opened(study_id, token_file, url, allow_http) as study:
        outputs.check([token_file])
        state = study.show()
        with progress_bar(state.status) as listener:
            wait = wait or state.status != "waiting"
            fit = study.result(wait=wait, progress=listener, timeout=timeout)
        try:
            display.show_fit(fit, as_json)
        finally:  # The files are wanted even if the reader of a pipe has left.
            outputs.write(fit, state.terms.title, x_label, y_label)


@app.command()
def audit(
    study_id: StudyId,
    token_file: TokenFile = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
) -> None:
    """List which role did what, and when."""
    with _opened(study_id, token_file, url, allow_http) as study:
        log = study.audit()
    if as_json:
        say(json.dumps(log.model_dump(mode="json")))
    else:
        for event in log.events:
            say(f"{event.at.isoformat(timespec='seconds')}  {event.role:<9}{event.action}")
        if log.omitted:
            say(f"Repeats of an action left out: {log.omitted}")


@app.command()
def delete(
    study_id: StudyId,
    token_file: TokenFile = None,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
) -> None:
    """Erase the study, with its samples and result. This takes the analyst's token."""
    with _opened(study_id, token_file, url, allow_http) as study:
        study.delete()
    say("The study is erased.")


def _partner_secret(file: Path | None) -> str | None:
    """An empty one is a mistake, which would otherwise send the sample without its guard."""
    variable = "UNLINKED_PARTNER_SECRET"
    if file is None and variable not in os.environ:
        return None
    phrase = (secret(variable, file, "partner secret's") or "").strip()
    if len(phrase.splitlines()) != 1:
        fail(f"{'--partner-secret-file' if file else variable} must hold a phrase, on one line")
    return phrase


@contextmanager
def _opened(study_id: str, file: Path | None, url: str, allow_http: bool) -> Iterator["Study"]:
    token = secret("UNLINKED_TOKEN", file)
    if token is None:
        fail("give your token for this study, in UNLINKED_TOKEN or with --token-file")
    with connected(url, allow_http) as client:
        yield client.study(study_id, token)
