"""The options that several commands share. Nothing heavy is imported, so --help is quick."""

import csv
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, TypeVar

from typer import Option

from service.cli.remote import fail

Command = TypeVar("Command", bound=Callable[..., None])


def split_names(lists: list[str] | None) -> list[str]:
    """Take each use of an option as a row of CSV, so that a quoted name may hold a comma."""
    rows = csv.reader((" ".join(each.splitlines()) for each in lists or ()), skipinitialspace=True)
    return [name.strip() for row in rows for name in row or [""]]


NoiseLaw = Annotated[
    str | None,
    Option(
        metavar="LAW",
        help="Such as laplace:sd=83 or unknown:explained=0.6. Other evidence can tell it.",
    ),
]
Direction = Annotated[
    str | None,
    Option(
        metavar="WAY",
        help="increasing, decreasing, or auto: from the evidence that can tell the noise.",
        show_default="increasing, or auto with no noise",
    ),
]
Design = Annotated[
    str | None,
    Option(
        metavar="KIND",
        help="independent; shuffled: the same units in both; or auto.",
        show_default="independent, or auto with combined",
    ),
]
Method = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="combined for shared variables or links; without them, adaptive for the curve "
        "nearest the truth; "
        "min_contrast for the paper's estimator, with its certificate; or a rival.",
        show_default="combined with shared variables, links or no noise, else min_contrast",
    ),
]
BandLevel = Annotated[
    float | None, Option("--bands", metavar="LEVEL", help="Add a band, such as 0.9.")
]
Factors = Annotated[
    list[float] | None,
    Option("--sensitivity", metavar="FACTOR", help="Refit with the noise times this. Repeat it."),
]
Correlation = Annotated[
    str | None,
    Option(metavar="R,SD", help="What is known of evidence.correlation, such as 0.5,0.05."),
]
Instruments = Annotated[
    list[str] | None,
    Option(
        metavar="NAMES", help="Shared variables that act on Y only through X.", callback=split_names
    ),
]
LinksRelation = Annotated[
    str | None,
    Option(
        metavar="KIND",
        help="one_to_one; many_x: several X belong to one Y; many_y: the reverse; or auto.",
        show_default="auto",
    ),
]
MoreSpec = Annotated[
    str | None,
    Option(metavar="JSON|FILE", help="Any other fields of the spec, as JSON or a file of it."),
]
MaxBytes = Annotated[
    int | None,
    Option(metavar="N", min=1, help="The most bytes in a file, unpacked.", show_default="512 MiB"),
]
MaxRows = Annotated[
    int | None,
    Option(metavar="N", min=2, help="The most records in a file.", show_default="10,000,000"),
]

_FORMATS = {
    "sheet": (str, "SHEET", "A workbook's sheet, by name or position."),
    "delimiter": (str, "MARK", "What divides cells: a character, tab or space."),
    "decimal": (str, "MARK", "The decimal mark: point or comma."),
    "encoding": (str, "NAME", "Such as utf-8 or cp1252."),
    "header": (bool, None, "Whether a row of names stands above the records."),
    "missing": (list[str], "CODE", "A code for a missing value. Repeat it for more."),
}


def flag(name: str) -> str:
    return "--" + name.replace("shared_columns", "shared").replace("_", "-")


def _column_option(name: str, about: str) -> tuple[Any, Any]:
    if not name.endswith("_columns"):
        return str, Option(metavar="COLUMN", help=about)
    spellings = dict.fromkeys([flag(name), "--" + name.replace("_", "-")])
    return list[str], Option(*spellings, metavar="COLUMNS", help=about, callback=split_names)


def given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value not in (None, [])}


def two_numbers(
    name: str, text: str | None, form: str = "LOW,HIGH, such as 0,2000"
) -> tuple[float, float] | None:
    """Read an option's two numbers."""
    if text is None:
        return None
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        fail(f"{flag(name)}: write two numbers as {form}")
    return low, high


def uncertainty(level: float | None, factors: list[float] | None) -> dict[str, Any]:
    return {"bands": None if level is None else {"level": level}, "sensitivity": factors}


def knowledge(correlation: str | None, instruments: list[str] | None) -> dict[str, Any]:
    pair = two_numbers("correlation", correlation, "R,SD, such as 0.5,0.05")
    known = pair and {"estimate": pair[0], "sd": pair[1]}
    return {"correlation": known, "instruments": instruments or None}


def file_options(columns: Mapping[str, str], *files: str) -> Callable[[Command], Command]:
    """Give a command's `**options` a flag for each column and reading option.

    Each of `files` gets the reading options again under its own prefix, left out of the help.
    """
    options = {name: _column_option(name, about) for name, about in columns.items()} | {
        prefix + name: (kind, Option(metavar=metavar, help=about, hidden=bool(prefix)))
        for prefix in ("", *(f"{file}_" for file in files))
        for name, (kind, metavar, about) in _FORMATS.items()
    }
    return lambda command: with_parameters(command, options)


def with_parameters(
    command: Command,
    options: Mapping[str, tuple[Any, Any]],
    borrowed: Iterable[inspect.Parameter] = (),
) -> Command:
    """Declare what a command's `**options` holds: these options, and another's parameters."""
    own = [p for p in inspect.signature(command).parameters.values() if p.kind != p.VAR_KEYWORD]
    own += borrowed
    added = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[kind | None, option],
        )
        for name, (kind, option) in options.items()
    ]
    # The help lists them before the command's own keyword-only options.
    ordered = sorted([*added, *own], key=lambda p: (p.kind, p.default is not p.empty))
    command.__signature__ = inspect.Signature(ordered)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in ordered}
    return command
