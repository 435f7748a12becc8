"""The typed fields of the columns in `data/columns.py`: for one side, and for both."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import Field, GetCoreSchemaHandler, model_validator
from pydantic_core import core_schema

from unlinked.data.arrays import Floats, Indices, Records, Vector
from unlinked.data.clusters import Clusters
from unlinked.data.columns import COLUMNS, columns_of
from unlinked.data.labels import Labels
from unlinked.data.model import Input
from unlinked.data.shared import Shared
from unlinked.data.summary import Summary
from unlinked.data.survey import ONE_CLUSTER, Weights, count_units
from unlinked.errors import RECORDS_TAG, SUMMARY_TAG, FieldError

NO_CLUSTERS = (
    "A private summary protects single records, and cannot allow for clusters. Summarise one "
    "record for each cluster, or send the records"
)
NO_CLUSTERED_CELLS = (
    "Clusters cannot be used beside a private summary with shared variables. Give one record for "
    "each cluster, or records on both sides"
)


class _OrSummary:
    """Lets an object stand for an array. Unlike in a union, an error is that of the kind given."""

    def __get_pydantic_core_schema__(
        self, _source: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        def kind(given: Any) -> str:
            is_object = isinstance(given, Mapping) and not {"edges", "epsilon"}.isdisjoint(given)
            return SUMMARY_TAG if is_object or isinstance(given, Summary) else RECORDS_TAG

        kinds = {RECORDS_TAG: Annotated[Floats, Vector(at_least=2)], SUMMARY_TAG: Summary}
        choices = {tag: handler.generate_schema(each) for tag, each in kinds.items()}
        return core_schema.tagged_union_schema(choices, kind)


Sampled = Annotated[Floats | Summary, _OrSummary(), Field(repr=False)]


def _optional(name: str) -> Any:
    about = f"One for each value: {COLUMNS[name].about}."
    # A stored Idempotency-Key is tied to a spec's bytes, which format 1 wrote without these.
    absent = (lambda column: column is None) if name in ("shared", "clusters") else None
    return Field(None, repr=False, exclude_if=absent, description=about)


class OneSide(Input):
    """A sample, with its optional columns."""

    values: Records = Field(description="The sample, in any order.")
    weights: Weights | None = _optional("weights")
    strata: Labels | None = _optional("strata")
    repeat: Annotated[Floats, Vector(at_least=2)] | None = _optional("repeat")
    shared: Shared | None = _optional("shared")
    clusters: Clusters | None = _optional("clusters")

    @model_validator(mode="after")
    def _columns_agree(self) -> Self:
        if self.values.size:
            _check_lengths(self, COLUMNS, self.values.size, "values")
            _check_clusters(self, "")
        return self


class BothSides(Input):
    """The samples of X and Y, with their optional columns."""

    x: Sampled = Field(description="The sample of X, in any order, or a private summary of it.")
    y: Sampled = Field(description="The sample of Y, likewise. Its size may differ.")
    x_weights: Weights | None = _optional("weights")
    y_weights: Weights | None = _optional("weights")
    x_strata: Labels | None = _optional("strata")
    y_strata: Labels | None = _optional("strata")
    y_repeat: Annotated[Floats, Vector(at_least=2)] | None = _optional("repeat")
    x_shared: Shared | None = _optional("shared")
    y_shared: Shared | None = _optional("shared")
    x_clusters: Clusters | None = _optional("clusters")
    y_clusters: Clusters | None = _optional("clusters")

    def take(self, side: str, rows: Indices | slice) -> Self:
        """Return a copy with only these records of one side."""
        columns = present(self, [side, *columns_of(side)])
        return self.model_copy(update={name: whole[rows] for name, whole in columns.items()})

    @model_validator(mode="after")
    def _columns_agree(self) -> Self:
        for side in "xy":
            if isinstance(sample := getattr(self, side), Summary):
                refuse_beside_summary(self, columns_of(side), sample, side)
            _check_lengths(self, columns_of(side), sample.size, f"values of {side}")
            _check_clusters(self, f"{side}_")
        if any(isinstance(sample, Summary) and sample.labels for sample in (self.x, self.y)):
            for name in present(self, ("x_clusters", "y_clusters")):
                raise FieldError(NO_CLUSTERED_CELLS, name, code="unused")
        return self


def refuse_beside_summary(holder: object, names: Iterable[str], summary: Summary, at: str) -> None:
    """Raise `FieldError` if a summary has columns of records beside it, or cannot be fitted."""
    for name in present(holder, names):
        message = "A summary has no records for this. Weights and shared variables go into it"
        raise FieldError(NO_CLUSTERS if name.endswith("clusters") else message, name, code="unused")
    if summary.drowned:
        raise FieldError(summary.drowned, at)


def present(holder: object, names: Iterable[str] = COLUMNS) -> dict[str, Any]:
    """Return those of the named columns that `holder` has."""
    return {name: column for name in names if (column := getattr(holder, name)) is not None}


def as_side(side: str, values: object, holder: object) -> dict[str, Any]:
    """Return a sample, and the optional columns of `holder`, under their names in a spec."""
    return {side: values} | {f"{side}_{name}": column for name, column in present(holder).items()}


def _check_clusters(holder: object, prefix: str) -> None:
    clusters, weights = (getattr(holder, prefix + name) for name in ("clusters", "weights"))
    if clusters is not None and count_units(len(clusters), weights, clusters) < 2:
        raise FieldError(ONE_CLUSTER, prefix + "clusters")


def _check_lengths(holder: object, names: Iterable[str], size: int, what: str) -> None:
    for name, column in present(holder, names).items():
        if len(column) != size:
            raise FieldError(f"Give one for each of the {size} {what}, not {len(column)}", name)
