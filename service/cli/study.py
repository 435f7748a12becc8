"""`unlinked study`: the analyst's and the providers' commands."""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from service.cli import display, files
from service.cli.faults import STDIN, blaming
from service.cli.options import (
    BandLevel,
    Design,
    Direction,
    Factors,
    MaxBytes,
    MaxRows,
    Method,
    MoreSpec,
    NoiseLaw,
    file_options,
    given,
    uncertainty,
)
from service.cli.outputs import CurveFile, Outputs, PlotFile, ReportFile, XLabel, YLabel
from service.cli.progress import progress_bar
from service.cli.remote import (
    DEFAULT_URL,
    AllowHttp,
    ApiKeyFile,
    AsJson,
    Url,
    connected,
    fail,
    say,
    secret,
)

if TYPE_CHECKING:
    from unlinked.client import Study

app = typer.Typer(
    no_args_is_help=True, help="Fit X and Y from two agencies that never see each other's records."
)

StudyId = Annotated[str, Argument(metavar="ID", help="The study's id.")]
TokenFile = Annotated[
    Path | None,
    Option(metavar="FILE", help="Holds your token; - is standard input. Or set UNLINKED_TOKEN."),
]


@app.command()
def create(
    title: Annotated[str, Option(help="What the providers will know the study by.")],
    noise: NoiseLaw = None,
    purpose: Annotated[str | None, Option(help="Why the samples are wanted.")] = None,
    direction: Direction = None,
    design: Design = None,
    method: Method = None,
    bands: BandLevel = None,
    sensitivity: Factors = None,
    spec: MoreSpec = None,
    min_count: Annotated[
        int | None, Option(help="The fewest records behind any figure.", show_default="10")
    ] = None,
    share_result: Annotated[bool, Option("--share-result", help="With the providers.")] = False,
    expires_in: Annotated[
        int | None, Option(metavar="SECONDS", help="How long to wait for the samples.")
    ] = None,
    token_dir: Annotated[
        Path | None,
        Option(metavar="DIR", help="Put the tokens in files here, and print the id alone."),
    ] = None,
    api_key_file: ApiKeyFile = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
) -> None:
    """Open a study, whose terms cannot change, and get its three tokens, this once.

    Example: unlinked study create --title "Food and income" --noise laplace:sd=83 --token-dir t
    """
    options = {"direction": direction, "design": design, "method": method}
    options |= uncertainty(bands, sensitivity)
    terms = given(purpose=purpose, expires_in=expires_in)
    flags = options | terms | {"noise": noise, "title": title, "min_count": min_count}
    with connected(url, allow_http, secret("UNLINKED_API_KEY", api_key_file)) as client:
        fields = files.spec_fields(spec, noise, **options)
        if token_dir:
            _prepare(token_dir)
        with blaming({}, flags, fields):
            study = client.create_study(
                title,
                fields,
                share_result=share_result,
                disclosure=given(min_count=min_count),
                **terms,
            )
        tokens = study.tokens.model_dump()
        if token_dir:
            for role, token in tokens.items():
                with open(token_dir / f"{role}.token", "x", opener=_private) as file:
                    print(token, file=file)
            say(json.dumps({"id": study.id}) if as_json else study.id)
        elif as_json:
            say(json.dumps({"id": study.id, "tokens": tokens}))
        else:
            say(f"Study {study.id}. Give each party its own token; they are not shown again.")
            for role, token in tokens.items():
                say(f"{role:<9}{token}")


@app.command()
def show(
    study_id: StudyId,
    token_file: TokenFile = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
) -> None:
    """Read the terms, your role, and which samples have come."""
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
        "weights_column": "Their survey weights.",
        "strata_column": "Their labels.",
        "repeat_column": "Y's second readings, for from_repeats.",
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
    max_bytes: MaxBytes = None,
    max_rows: MaxRows = None,
    token_file: TokenFile = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
    **options: Any,
) -> None:
    """Send your sample, or replace it. The token says whether it is X or Y.

    The file is read here, and only the chosen columns are sent.

    Example: unlinked study upload ID survey.csv --column food --token-file y.token
    """
    from service.cli.noise import parse_noise
    from unlinked.errors import SpecError

    if file == token_file == STDIN:
        fail("standard input cannot hold both the sample and the token")
    with _opened(study_id, token_file, url, allow_http) as study:
        try:
            law = None if added_noise is None else parse_noise(added_noise)
        except SpecError as error:
            fail(f"--added-noise: {error.problems[0].message}")
        reader = files.reader(max_bytes, max_rows)
        sample, warnings = files.read_sample(file, given(**options, added_noise=law), reader)
        receipt = study.upload(**dict(sample), clamp=clamp, epsilon=epsilon)
    receipt = receipt.model_copy(update={"warnings": warnings})
    if as_json:
        say(json.dumps(receipt.model_dump(mode="json", exclude_none=True)))
    else:
        display.show_receipt(receipt)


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
            outputs.write(fit, state.terms.title, x_label or "x", y_label or "y")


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


@contextmanager
def _opened(study_id: str, file: Path | None, url: str, allow_http: bool) -> Iterator["Study"]:
    token = secret("UNLINKED_TOKEN", file)
    if token is None:
        fail("give your token for this study, in UNLINKED_TOKEN or with --token-file")
    with connected(url, allow_http) as client:
        yield client.study(study_id, token)


def _prepare(folder: Path) -> None:
    """Fail before the study is opened, since its tokens come only once."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if any(folder.glob("*.token")):
        fail(f"{folder} already holds a study's tokens; choose another --token-dir")
    tempfile.TemporaryFile(dir=folder).close()


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
