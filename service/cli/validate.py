"""`unlinked validate`."""

import json
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from service.cli import files
from service.cli.estimates import estimate_options, with_estimates
from service.cli.faults import blaming
from service.cli.options import MaxBytes, MaxRows, file_options, flag, given
from service.cli.outputs import Outputs, ReportFile, save
from service.cli.progress import progress_bar
from service.cli.remote import AsJson, fail, in_one_line, say

if TYPE_CHECKING:
    from service.http.files import FileReader
    from unlinked.tables import Columns

_FIELDS = {"column": "x_column", "paired": "y_column", "shared": "shared_columns"}
_FIELDS |= {"weights": "weights_column", "clusters": "clusters_column"}
_COLUMNS = {
    "x_column": "X's values, by name or position from 1.",
    "y_column": "Y's values.",
    "shared_columns": "Variables that both real files will hold, such as region,age.",
    "weights_column": "Survey weights.",
    "clusters_column": "Labels of the records that were sampled together.",
}


@estimate_options
@file_options(_COLUMNS)
def validate(
    pilot: Annotated[Path, Argument(metavar="PILOT", help="Linked records, with X and Y.")],
    design: Annotated[
        str, Option(metavar="KIND", help="independent, or shuffled: the same units in both files.")
    ] = "independent",
    n_x: Annotated[int | None, Option(metavar="N", help="The size of X's real file.")] = None,
    n_y: Annotated[int | None, Option(metavar="N", help="The size of Y's.")] = None,
    min_count: Annotated[
        int | None, Option(metavar="N", help="Find what a study with this rule would cost.")
    ] = None,
    epsilon: Annotated[
        float | None, Option(metavar="E", help="Find what private summaries would cost.")
    ] = None,
    splits: Annotated[
        int | None, Option(metavar="N", help="How often to unlink.", show_default="16; shuffled 4")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="Seeds the splits and the fits.")] = 0,
    *,
    as_json: AsJson = False,
    report: ReportFile = None,
    title: Annotated[str | None, Option(metavar="TEXT", help="For the report.")] = None,
    max_bytes: MaxBytes = None,
    max_rows: MaxRows = None,
    **options: Any,
) -> None:
    """Unlink a linked pilot file repeatedly, to see whether its shared variables will do.

    It runs on this machine, and sends nothing.

    Example: unlinked validate pilot.csv --x-column income --y-column food --shared region,age
    """
    for name in ("x_column", "y_column", "shared_columns"):
        if not options[name]:
            fail(f"give {flag(name)}, as in --x-column income --y-column food --shared region,age")
    if title is not None and report is None:
        fail("--title is for the report; give --report too")
    options = with_estimates(options)
    asked: dict[str, Any] = {"design": design, "n_x": n_x, "n_y": n_y, "splits": splits}
    asked |= {"min_count": min_count, "epsilon": epsilon, "seed": seed}
    asked["estimates"] = options.pop("estimates")
    with in_one_line():
        from service.http.naming import spelt_as_shared
        from unlinked import validation
        from unlinked.caveats import with_warnings

        Outputs(report, None, None).check([pilot])
        reader = files.reader(max_bytes, max_rows)
        data = files.read_files({"file": pilot}, reader.max_bytes)["file"]
        with blaming({"file": pilot}, options | asked), progress_bar("reading") as listener:
            read = partial(_read, reader, data, options)
            table = files.guarded(read, {pilot: data}, reader.max_bytes)
            asked |= {name: getattr(table, name) for name in ("shared", "weights", "clusters")}
            asked |= {"x": table.values, "y": table.paired}
            asked = spelt_as_shared(asked, [*asked["shared"].columns], options["shared_columns"])
            check = validation.validate(**asked, progress=listener)
        check = with_warnings(check, table.warnings)
        try:
            for line in (json.dumps(check.to_dict()) if as_json else str(check)).split("\n"):
                say(line)
        finally:  # The report is wanted even if the reader of a pipe has left.
            if report:
                save(report, check.html(title).encode(errors="replace"))


def _read(reader: "FileReader", data: bytes, options: dict[str, Any]) -> "Columns":
    from service.http.file_errors import FileError
    from unlinked.errors import Problem
    from unlinked.tables import Reading, TableError

    fields = {field: options.get(_FIELDS.get(field, field)) for field in Reading.model_fields}
    try:
        reading = Reading.parse(given(**fields))
        return reader.read(data, reading, max_bytes=reader.max_bytes, max_rows=reader.max_rows)
    except TableError as error:
        message = error.explain(lambda field: flag(_FIELDS.get(field, field)))
        raise FileError("file", Problem("/file", message), error.too_large) from None
