"""`unlinked summarise`, and the summary that `unlinked study upload` sends."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from service.cli import display, files
from service.cli.faults import STDIN, blaming
from service.cli.ledger import Ledger, SummaryDir
from service.cli.options import MaxBytes, MaxRows, file_options, flag, given, two_numbers
from service.cli.outputs import Outputs, save_plot
from service.cli.remote import (
    DEFAULT_URL,
    AllowHttp,
    TokenFile,
    Url,
    fail,
    in_one_line,
    one_pipe,
    opened,
    say,
)

if TYPE_CHECKING:
    from unlinked.client import Study, StudyState
    from unlinked.data.summary import Summary
    from unlinked.study import Contribution, Plan, Role


@file_options(
    {
        "column": "The values to summarise, by name or position from 1.",
        "weights_column": "Their survey weights. They need --max-weight.",
        "shared_columns": "Variables that the other file holds too. They need --labels.",
        "clusters_column": "Refused: a summary has no place for clusters.",
    }
)
def summarise(
    file: Annotated[Path, Argument(help="The records, or a summary to show; - is standard input.")],
    bounds: Annotated[
        str | None,
        Option(metavar="LOW,HIGH", help="Public bounds, chosen without looking at the values."),
    ] = None,
    epsilon: Annotated[float | None, Option(metavar="E", help="The privacy loss.")] = None,
    max_weight: Annotated[
        float | None, Option(metavar="W", help="A public bound on the weights.")
    ] = None,
    labels: Annotated[
        str | None,
        Option(metavar="JSON|FILE", help='Every label of each variable: {"sex": ["f", "m"]}.'),
    ] = None,
    output: Annotated[
        Path | None,
        Option(metavar="FILE", help="A new file for it.", show_default="NAME.summary.json"),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the summary: .png, .svg or .pdf.")
    ] = None,
    *,
    study: Annotated[
        str | None, Option(metavar="ID", help="Take the terms from this study. Nothing is sent.")
    ] = None,
    token_file: TokenFile = None,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
    summary_dir: SummaryDir = None,
    max_bytes: MaxBytes = None,
    max_rows: MaxRows = None,
    **options: Any,
) -> None:
    """Make a differentially private summary of a sample, to read before it is sent.

    Each new summary of the same records spends epsilon again. Given a summary's own file, the
    command shows it and spends nothing.

    \b
    Examples:
      unlinked summarise survey.csv --column food --bounds 0,2000 --epsilon 1
      unlinked summarise survey.csv --column food --study ID --token-file y.token
      unlinked summarise survey.summary.json --plot summary.png
    """
    refuse_clusters(options)
    terms = given(bounds=two_numbers("bounds", bounds), epsilon=epsilon, max_weight=max_weight)
    asked = terms | given(labels=labels, study=study, output=output, **options)
    one_pipe({"sample": file, "token": token_file})
    if token_file and study is None:
        fail("--token-file is for a study; give its id with --study")
    with in_one_line():
        Outputs(None, plot, None).check([file, output, token_file, files.spec_file(labels)])
        reader = files.reader(max_bytes, max_rows, for_summary=True)
        data = files.read_files({"file": file}, reader.max_bytes)["file"]
        if (summary := files.read_summary(file, data, asked)) is not None:
            display.show_summary(summary)
            say("This summary was made before, so showing it spends nothing.")
        else:
            output = output or Path(
                "summary.json" if file == STDIN else f"{file.stem}.summary.json"
            )
            _require_new(output)
            if study is None:
                role, plan = _own_plan(terms, labels, options["shared_columns"])
            elif twice := [*terms, *given(labels=labels)]:
                fail(f"{flag(twice[0])} is in the study's terms, so leave it out")
            else:
                with opened(study, token_file, url, allow_http) as party:
                    role, plan = _study_plan(party.show())
            chosen = given(**options)
            records, warnings = files.sample_in(file, data, chosen, reader, plan)
            ledger = Ledger(summary_dir, records, role, plan)
            with blaming({"values": file}, options | {"max_weight": max_weight}):
                summary, _ = ledger.draw()
            with output.open("x", encoding="utf-8") as new:
                print(summary.model_dump_json(), file=new)
            for warning in warnings:
                say(f"Warning, which is not in the summary: {warning.message}", err=True)
            _note_again(summary, ledger.spent)
            say(f"Wrote {output}", err=True)
            display.show_summary(summary)
            say("Each new summary of these records spends epsilon again, so keep this file.")
        note_bounds(summary)
        if plot:
            save_plot(plot, summary.plot())


def for_upload(
    study: "Study", state: "StudyState", records: "Contribution", folder: Path | None
) -> "Summary":
    """Return the summary that these records already have under the terms, or else a new one."""
    from unlinked.client.summaries import require_waiting
    from unlinked.data.summary import Summary

    role, plan = _study_plan(state)
    ledger = Ledger(folder, records, role, plan)
    if path := ledger.kept():
        say(f"Sending the summary kept in {path}. No new one is drawn.", err=True)
        return Summary.parse_json(path.read_bytes())
    require_waiting(state)
    has_sent = study.has_sent()
    summary, path = ledger.draw()
    say(f"The terms ask for a private summary. It is made here, and kept in {path}", err=True)
    _note_again(summary, ledger.spent, has_sent)
    if summary.outside:
        fail(f"{summary.outside}. Nothing was sent. To send it all the same, repeat this command")
    return summary


def refuse_clusters(options: dict[str, Any]) -> None:
    if options["clusters_column"] is not None:
        fail(
            "--clusters-column: a private summary has no place for clusters. Leave it out, and the "
            "records count as independent, both in epsilon and in the intervals"
        )


def note_bounds(summary: "Summary | None") -> None:
    if summary is not None and summary.outside:
        say(f"Warning: {summary.outside}.", err=True)


def _note_again(summary: "Summary", spent: float, has_sent: bool = False) -> None:
    if spent or has_sent:
        earlier = (
            f"earlier summaries of these values have spent {spent:g}"
            if spent
            else "this study has had a summary from you"
        )
        again = f"this new one spends epsilon = {summary.epsilon:g} again. The losses add up."
        say(f"Warning: {earlier}, and {again}", err=True)


def _require_new(output: Path) -> None:
    if output == STDIN or output.is_dir():
        fail("--output takes the name of a file")
    if output.exists():
        fail(
            f"{output} exists. If it is this summary, `unlinked summarise {output}` shows it and "
            "spends nothing. For a new one, which spends epsilon again, give another --output"
        )
    if not output.parent.is_dir():
        fail(f"--output: there is no folder {output.parent}")


def _own_plan(
    terms: dict[str, Any], labels: str | None, columns: list[str] | None
) -> tuple["Role", "Plan"]:
    """Return the plan of a study with these terms, so that the summary would suit one."""
    from unlinked.data.summary import SummaryTerms
    from unlinked.study import Plan

    if not terms.keys() >= {"bounds", "epsilon"}:
        fail("give --bounds LOW,HIGH and --epsilon E, or take them from a study with --study ID")
    lists = files.json_object(labels, "--labels")
    if columns and len(columns) != len(lists):
        fail('--labels must list the labels of each variable in --shared, as in {"sex": ["f"]}')
    with blaming({}, dict.fromkeys(["bounds", "epsilon", "max_weight", "labels", "shared"])):
        privacy = dict.fromkeys("xy", SummaryTerms.parse(terms))
        rest = {"shared": list(lists), "labels": lists} if lists else {"spec": _ANY_SPEC}
        return "y", Plan.parse({"privacy": privacy, **rest})


_ANY_SPEC = {"noise": {"family": "laplace", "sd": 1}}


def _study_plan(state: "StudyState") -> tuple["Role", "Plan"]:
    from unlinked.client.studies import provider
    from unlinked.client.summaries import plan_of

    role, plan = provider(state), plan_of(state.terms)
    if plan.private(role) is None:
        fail(f"the study's terms ask for the records of {role.upper()}, and not for a summary")
    return role, plan
