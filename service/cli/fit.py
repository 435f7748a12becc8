"""`unlinked fit`."""

from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from service.cli import display, files, offers
from service.cli.estimates import estimate_options, with_estimates
from service.cli.faults import STDIN, blaming
from service.cli.options import (
    BandLevel,
    Correlation,
    Design,
    Direction,
    Factors,
    Instruments,
    LinksRelation,
    MaxBytes,
    MaxRows,
    Method,
    MoreSpec,
    NoiseLaw,
    file_options,
    given,
    knowledge,
    uncertainty,
)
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
    AllowHttp,
    ApiKeyFile,
    AsJson,
    connected,
    fail,
    in_one_line,
    say,
    secret,
)
from unlinked.data.columns import COLUMNS

_COLUMNS = {
    "x_column": "X's values, by name or position from 1.",
    "y_column": "Y's values.",
    "shared_columns": "Variables that both files hold, such as region,age. It may be repeated.",
    "x_shared_columns": "The same in X's file, where the files name them differently.",
    "y_shared_columns": "The same in Y's file, in the same order.",
    **{
        f"{side}_{name}_column": f"{side.upper()}'s {column.about}."
        for name, column in COLUMNS.items()
        if column.holds != "variables"
        for side in column.sides
    },
    **{
        f"{file}_{name}_column": f"{about} in the file of {file}."
        for file in ("pairs", "reference")
        for name, about in {"x": "X", "y": "Y", "weights": "The survey weights"}.items()
    },
    "reference_shared_columns": "The reference's shared variables, if it names them differently.",
    "x_id_column": "X's ids, as the links give them. Without ids, links are by row number.",
    "y_id_column": "Y's ids.",
    "links_x_column": "X's ids in the file of links, where the command asks.",
    "links_y_column": "Y's ids in the file of links.",
    "links_score_column": "The score in the file of links: higher is better.",
}


@estimate_options
@file_options(_COLUMNS, "x", "y", "pairs", "reference", "links")
def fit(
    x_file: Annotated[Path, Argument(metavar="X_FILE", help="The sample of X, or its summary.")],
    y_file: Annotated[Path, Argument(metavar="Y_FILE", help="The sample of Y, or its summary.")],
    noise: NoiseLaw = None,
    direction: Direction = None,
    design: Design = None,
    method: Method = None,
    bands: BandLevel = None,
    sensitivity: Factors = None,
    moments: Annotated[
        int | None, Option(metavar="N", help="The highest order to estimate.", show_default="4")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="Seeds all that is random.")] = None,
    spec: MoreSpec = None,
    pairs: Annotated[
        Path | None, Option(metavar="FILE", help="A few units whose link is known.")
    ] = None,
    reference: Annotated[
        Path | None, Option(metavar="FILE", help="Linked records from another time or place.")
    ] = None,
    correlation: Correlation = None,
    instruments: Instruments = None,
    links: Annotated[
        Path | None, Option(metavar="FILE", help="A record linker's candidate pairs.")
    ] = None,
    links_x_source: Annotated[
        str | None, Option(metavar="NAME", help="Which of the links' two sources or parties is X.")
    ] = None,
    links_first_row: Annotated[
        int | None, Option(metavar="0|1", help="The first row's number, for links by row number.")
    ] = None,
    links_relation: LinksRelation = None,
    imputations: Annotated[
        int | None,
        Option(metavar="N", help="How many fused files to draw.", show_default="20 for fuse"),
    ] = None,
    *,
    as_json: AsJson = False,
    report: ReportFile = None,
    plot: PlotFile = None,
    curve: CurveFile = None,
    estimates: EstimatesFile = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="For the plot and report.")] = None,
    x_label: XLabel = None,
    y_label: YLabel = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", min=0, help="Then take the best curve so far.")
    ] = None,
    max_bytes: MaxBytes = None,
    max_rows: MaxRows = None,
    # Not from UNLINKED_URL: that may be set for a study, and these samples must not leave unasked.
    url: Annotated[
        str | None, Option("--url", metavar="URL", help="Fit on this service, and not here.")
    ] = None,
    api_key_file: ApiKeyFile = None,
    allow_http: AllowHttp = False,
    **options: Any,
) -> None:
    """Fit a monotone curve to a file of X and a file of Y.

    Name the variables that both files hold with --shared, or give a record linker's --links, a few
    known --pairs, a --reference or a --correlation: the noise and the direction are then learnt.
    Without any, give --noise. With neither, the command lists the columns that could be shared.

    A file is CSV or other text, a workbook, Parquet, npy or JSON; - is standard input. The options
    from --sheet to --missing are for every file but the links, or for one as in --x-sheet,
    --y-decimal and --links-delimiter.

    \b
    Examples:
      unlinked fit tax.csv survey.dta --x-column income --y-column food \\
          --shared region,age --bands 0.9
      unlinked fit tax.csv survey.csv --x-column income --y-column food \\
          --links predictions.csv --x-id-column id --y-id-column id
      unlinked fit x.csv y.csv --noise unknown:explained=0.6 --method adaptive
      unlinked fit income.csv food.csv --noise laplace:sd=83
      unlinked fit tax.xlsx survey.xlsx --x-column income --y-column food \\
          --noise gaussian:sd=80 --report report.html --plot curve.png
      unlinked fit x.csv y.csv --noise unknown:sd=83 --method adaptive \\
          --bands 0.9 --sensitivity 0.8 --sensitivity 1.25
      unlinked fit x.csv y.csv --noise laplace:sd=83 \\
          --spec '{"solver": {"start": "median"}}'

    \b
    Laws of noise:
      gaussian:sd=2  laplace:sd=2  uniform:half_width=3  gamma:shape=2,scale=3
      discrete:values=-1,1,probabilities=0.5,0.5  gaussian:sd=1+laplace:sd=2
      none  unknown:sd=2  unknown:explained=0.6  from_pairs
      from_repeats:fit=gaussian
    """
    paths = given(x=x_file, y=y_file, pairs=pairs, reference=reference, links=links)
    fusion = options.pop("fusion", None)  # From `unlinked fuse`.
    outputs = Outputs(report, plot, curve, estimates, fusion and fusion.output)
    if url is not None and time_limit is not None:
        fail("--time-limit is for a local fit; a service has its own limit")
    if url is None and api_key_file:
        fail("--api-key-file is for a service; give its --url")
    if api_key_file == STDIN and STDIN in paths.values():
        fail("standard input cannot hold both a sample and the key")
    options = with_estimates(options) | {"imputations": imputations}
    options |= {"direction": direction, "design": design, "method": method}
    options |= {"moments": moments, "seed": seed} | uncertainty(bands, sensitivity)
    options |= {"links_x_source": links_x_source, "links_first_row": links_first_row}
    options |= {"links_relation": links_relation} | knowledge(correlation, instruments)
    flags = options | {"noise": noise, "pairs": pairs, "links": links, "time_limit": time_limit}
    key = None if url is None else secret("UNLINKED_API_KEY", api_key_file)
    service = nullcontext() if url is None else connected(url, allow_http, key)
    with in_one_line(), service as client:
        from unlinked.caveats import with_warnings
        from unlinked.pipeline import fit_spec

        outputs.check([*paths.values(), files.spec_file(spec), api_key_file])
        fields = files.spec_fields(spec, noise, **options)
        _settle_products(fields, outputs, is_local=url is None)
        reader = files.reader(max_bytes, max_rows)
        contents = files.read_files(paths, reader.max_bytes)
        with blaming(paths, flags, fields), progress_bar("preparing") as listener:
            by_path = {paths[name]: data for name, data in contents.items()}
            guard = partial(files.guarded, contents=by_path, max_bytes=reader.max_bytes)
            loaded = guard(partial(reader.job, contents, fields))
            offers.hint(reader, contents, fields, loaded, guard)
            if fusion:
                fusion.read(reader, contents, fields, guard)
            del contents, by_path, guard
            if client is None:
                result = fit_spec(loaded.spec, progress=listener, time_limit=time_limit)
            else:
                result = client.fit(**dict(loaded.spec), progress=listener)
        result = with_warnings(result, loaded.warnings)
        try:
            display.show_fit(result, as_json)
        finally:  # The files are wanted even if the reader of a pipe has left.
            if fusion:
                fusion.write(result)
            outputs.write(result, title, x_label or loaded.x_name, y_label or loaded.y_name)


def _settle_products(fields: dict[str, Any], outputs: Outputs, is_local: bool) -> None:
    """Make what the spec asks for agree with the files that are to be written."""
    from unlinked.fusion import IMPUTATIONS

    if outputs.estimates and not fields.get("estimates"):
        fail("--estimates names a file for them; ask for some too, as with --means 5")
    if outputs.output and fields.get("imputations") is None:
        fields["imputations"] = IMPUTATIONS
    elif is_local and not outputs.output and fields.get("imputations"):
        say("Note: only `unlinked fuse` writes the imputations to a file.", err=True)
