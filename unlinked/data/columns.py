"""The columns that a side may have beside its values.

The checks of length, the file reader, the multipart options, the client and the command's flags all
follow this table. A new column needs a row here, and its typed fields in `data/sides.py` and
`tables/models.py`. Nothing heavy is imported, so that `unlinked --help` is quick.
"""

from typing import Literal, NamedTuple


class SideColumn(NamedTuple):
    """What an optional column holds, and who may give it."""

    holds: Literal["numbers", "labels", "variables", "clusters"]
    about: str
    """It completes "The column of ..." and "Y's ..."."""
    sides: tuple[str, ...] = ("x", "y")


COLUMNS = {
    "weights": SideColumn("numbers", "survey weights, each 0 or more"),
    "strata": SideColumn("labels", "stratum labels; a curve is fitted within each"),
    "repeat": SideColumn("numbers", "second readings, for the noise from_repeats", ("y",)),
    "shared": SideColumn("variables", "variables that the other file holds too, such as region"),
    "clusters": SideColumn("clusters", "cluster labels, such as a sampling unit or a household"),
}


def option_of(name: str) -> str:
    """Return the option that chooses a column in a file, such as `weights_column`."""
    return f"{name}_column" + "s" * (COLUMNS[name].holds == "variables")


def columns_of(side: str) -> dict[str, SideColumn]:
    """Return one side's optional columns, by their names in a spec, such as `x_weights`."""
    return {f"{side}_{name}": column for name, column in COLUMNS.items() if side in column.sides}
