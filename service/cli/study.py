"""`unlinked study`: the commands of the analyst, the providers and the linker."""

import json
import os
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any
from warnings import catch_warnings, simplefilter

import typer
from typer import Argument, Option

from service.cli import display, files, linker
from service.cli.faults import blaming
from service.cli.ledger import SummaryDir
from service.cli.opening import create
from service.cli.options import LinksRelation, MaxBytes, MaxRows, file_options, given
from service.cli.outputs import (
    CurveFile,
    EstimatesFile,
    Outputs,
    PlotFile,
    ReportFile,
    XLabel,
    YLabel,
)
from service.cli.progress import progress_bar
from service.cli.remote import (
    DEFAULT_URL,
    AllowHttp,
    AsJson,
    TokenFile,
    Url,
    fail,
    one_pipe,
    opened,
    say,
    secret,
)
from service.cli.summarise import for_upload, note_bounds, refuse_clusters
from unlinked.data.columns import COLUMNS, option_of

app = typer.Typer(
    no_args_is_help=True, help="Fit X and Y from two agencies that never see each other's records."
)
app.command()(create)

StudyId = Annotated[str, Argument(metavar="ID", help="The study's id.")]
SecretFile = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Holds a phrase that the providers have agreed; - is standard input. "
        "Or set UNLINKED_PARTNER_SECRET.",
    ),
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
    with opened(study_id, token_file, url, allow_http) as study:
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
        "id_column": "Their ids, as the study's linker knows them.",
    }
)
def upload(
    study_id: StudyId,
    file: Annotated[Path, Argument(help="Records, or a summary; - is standard input.")],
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
    summary_dir: SummaryDir = None,
    partner_secret_file: SecretFile = None,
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

    If the terms ask for a private summary, no record is sent. The summary is made here and kept,
    so the same command sends it again. You may also give a file from unlinked summarise.

    Example: unlinked study upload ID survey.csv --column food --token-file y.token
    """
    from service.cli.noise import parse_noise
    from unlinked.caveats import with_warnings
    from unlinked.client import BudgetWarning
    from unlinked.errors import SpecError
    from unlinked.privacy import BoundsWarning

    one_pipe({"sample": file, "token": token_file, "partner secret": partner_secret_file})
    phrase = _partner_secret(partner_secret_file)
    with opened(study_id, token_file, url, allow_http) as study:
        try:
            law = None if added_noise is None else parse_noise(added_noise)
        except SpecError as error:
            fail(f"--added-noise: {error.problems[0].message}")
        state = study.show()
        terms = state.terms
        private = (terms.privacy or {}).get(state.role) is not None
        reader = files.reader(max_bytes, max_rows, for_summary=private)
        if private and (unused := [*given(clamp=clamp, epsilon=epsilon)]):
            fail(f"--{unused[0]}: the summary's bounds and epsilon are in the terms; leave it out")
        if private:
            refuse_clusters(options)
        if summary_dir and not private:
            fail("--summary-dir: the terms do not ask you for a summary")
        chosen = given(**options, added_noise=law)
        sample, warnings = files.read_sample(file, chosen, reader, terms)
        if terms.linker and sample.ids is None:
            fail("the study has a linker, so name the column of the records' ids with --id-column")
        with blaming({"values": file, "summary": file}, options) if private else nullcontext():
            fields = dict(sample)
            if (summary := fields.pop("summary")) is not None:
                fields = {"values": summary}
            elif private:
                fields = {"values": for_upload(study, state, sample, summary_dir)}
            note_bounds(fields["values"] if private else None)
            replaces = summary is not None and study.has_sent()
            fields |= {"clamp": clamp, "epsilon": epsilon, "partner_secret": phrase}
            with catch_warnings(action="ignore", category=BudgetWarning):  # Both are said here.
                simplefilter("ignore", BoundsWarning)
                receipt = study.upload(**fields)
        if replaces:
            again = "Unless this is the same one, it spends epsilon again."
            say(f"Warning: this study has had a summary from you. {again}", err=True)
    receipt = with_warnings(receipt, warnings)
    if as_json:
        say(json.dumps(receipt.model_dump(mode="json", exclude_none=True)))
    else:
        display.show_receipt(receipt)
        if phrase:
            say("The other provider's upload must carry the same partner secret.")


@app.command()
@file_options(
    {
        "links_x_column": "X's ids, where the command asks.",
        "links_y_column": "Y's ids.",
        "links_score_column": "The probability or score: higher is better.",
    },
    "links",
)
def link(
    study_id: StudyId,
    file: Annotated[Path, Argument(help="The linker's output; - is standard input.")],
    *,
    links_x_source: Annotated[
        str | None, Option(metavar="NAME", help="Which of the file's two sources is X.")
    ] = None,
    links_first_row: Annotated[
        int | None,
        Option(metavar="0|1", help="Where the providers' ids start, if they are row numbers."),
    ] = None,
    links_relation: LinksRelation = None,
    partner_secret_file: SecretFile = None,
    max_bytes: MaxBytes = None,
    max_rows: MaxRows = None,
    token_file: TokenFile = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
    **options: Any,
) -> None:
    """Send the linker's candidate pairs, or replace them.

    The file is read here, and only its ids and scores are sent.

    Example: unlinked study link ID links.csv --links-x-source tax --token-file linker.token
    """
    from service.http.links import take_relation

    with blaming({}, asked := {"links_relation": links_relation}):
        relation = take_relation(asked, {})
    one_pipe({"links": file, "token": token_file, "partner secret": partner_secret_file})
    phrase = _partner_secret(partner_secret_file)
    with opened(study_id, token_file, url, allow_http) as study:
        chosen = given(**options, links_x_source=links_x_source, links_first_row=links_first_row)
        table = linker.read_links(file, chosen, files.reader(max_bytes, max_rows))
        receipt = study.upload_links(dict(table.by_id()) | relation, partner_secret=phrase)
    if as_json:
        warnings = [warning.model_dump(mode="json") for warning in table.warnings]
        say(json.dumps(receipt.model_dump(mode="json") | {"warnings": warnings}))
    else:
        say(f"The service has {receipt.count} candidates, and its receipt matches what was sent.")
        say(f"SHA-256 of the upload: {receipt.sha256}")
        for warning in table.warnings:
            say(f"Warning: {warning.message}")


@app.command()
def withdraw(
    study_id: StudyId,
    token_file: TokenFile = None,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
) -> None:
    """Take back your sample or your links, while the study waits."""
    with opened(study_id, token_file, url, allow_http) as study:
        what = "links are" if study.show().role == "linker" else "sample is"
        study.withdraw()
    say(f"The {what} withdrawn.")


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
    estimates: EstimatesFile = None,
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
    outputs = Outputs(report, plot, curve, estimates)
    with opened(study_id, token_file, url, allow_http) as study:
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
    with opened(study_id, token_file, url, allow_http) as study:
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
    with opened(study_id, token_file, url, allow_http) as study:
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
