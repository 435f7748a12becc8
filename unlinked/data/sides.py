"""The typed fields of the columns in `data/columns.py`: for one side, and for both."""

from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from unlinked.data.arrays import Floats, Indices, Records, Vector
from unlinked.data.columns import COLUMNS, columns_of
from unlinked.data.labels import Labels
from unlinked.data.model import Input
from unlinked.data.shared import Shared
from unlinked.data.survey import Weights
from unlinked.errors import FieldError


def _optional(name: str) -> Any:
    about = f"One for each value: {COLUMNS[name].about}."
    # A stored Idempotency-Key is tied to a spec's bytes, which format 1 wrote without `shared`.
    absent = (lambda column: column is None) if name == "shared" else None
    return Field(None, repr=False, exclude_if=absent, description=about)


class OneSide(Input):
    """A sample, with its optional columns."""

    values: Records = Field(description="The sample, in any order.")
    weights: Weights | None = _optional("weights")
    strata: Labels | None = _optional("strata")
    repeat: Annotated[Floats, Vector(at_least=2)] | None = _optional("repeat")
    shared: Shared | None = _optional("shared")

    @model_validator(mode="after")
    def _columns_agree(self) -> Self:
        _check_lengths(self, COLUMNS, self.values.size, "values")
        return self


class BothSides(Input):
    """The samples of X and Y, with their optional columns."""

    x: Records = Field(description="The sample of X, in any order.")
    y: Records = Field(description="The sample of Y, in any order and of any size.")
    x_weights: Weights | None = _optional("weights")
    y_weights: Weights | None = _optional("weights")
    x_strata: Labels | None = _optional("strata")
    y_strata: Labels | None = _optional("strata")
    y_repeat: Annotated[Floats, Vector(at_least=2)] | None = _optional("repeat")
    x_shared: Shared | None = _optional("shared")
    y_shared: Shared | None = _optional("shared")

    def take(self, side: str, rows: Indices | slice) -> Self:
        """Return a copy with only these records of one side."""
        columns = present(self, [side, *columns_of(side)])
        return self.model_copy(update={name: whole[rows] for name, whole in columns.items()})

    @model_validator(mode="after")
    def _columns_agree(self) -> Self:
        for side in "xy":
            _check_lengths(self, columns_of(side), getattr(self, side).size, f"values of {side}")
        return self


def present(holder: object, names: Iterable[str] = COLUMNS) -> dict[str, Any]:
    """Return those of the named columns that `holder` has."""
    return {name: column for name in names if (column := getattr(holder, name)) is not None}


def as_side(side: str, values: object, holder: object) -> dict[str, Any]:
    """Return a sample, and the optional columns of `holder`, under their names in a spec."""
    return {side: values} | {f"{side}_{name}": column for name, column in present(holder).items()}


def _check_lengths(holder: object, names: Iterable[str], size: int, what: str) -> None:
    for name, column in present(holder, names).items():
        if len(column) != size:
            raise FieldError(f"Give one for each of the {size} {what}, not {len(column)}", name)
