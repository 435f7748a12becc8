"""A record linker's candidate pairs, as a field of a spec."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    GetCoreSchemaHandler,
    GetPydanticSchema,
    PlainSerializer,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import core_schema

from unlinked.data.arrays import Floats, Indices, Vector
from unlinked.data.model import Input
from unlinked.errors import FieldError

MAX_LINKS = 50_000_000
Relation = Literal["one_to_one", "many_x", "many_y"]


def _whole(rows: Floats) -> Indices:
    if rows.size > MAX_LINKS:
        raise FieldError(
            f"Give at most {MAX_LINKS:,} candidates: drop those with the lowest scores"
        )
    if (wrong := (rows < 0) | (rows >= 2**31) | (rows != np.floor(rows))).any():
        raise FieldError("A row should be a whole number, counted from 0", int(wrong.argmax()))
    return rows.astype(np.intp)


def _dumped(rows: Indices, info: Any) -> Any:
    return rows.tolist() if info.mode_is_json() else rows


Rows = Annotated[
    Indices,
    Vector(at_least=1),
    AfterValidator(_whole),
    PlainSerializer(_dumped),
    WithJsonSchema({"type": "array", "items": {"type": "integer", "minimum": 0}, "minItems": 1}),
]
Scores = Annotated[Floats, Vector(at_least=1)]


def bounded(scores: Any) -> Any:
    """Put infinite scores just beyond the others, so that they keep their rank."""
    if np.ma.is_masked(scores) or (array := np.asarray(scores)).dtype.kind != "f":
        return scores
    finite = array[np.isfinite(array)]
    reach = 1 + np.abs(finite).max(initial=0) / 100
    return array.clip(finite.min(initial=0) - reach, finite.max(initial=0) + reach)


def _with_infinities(source: Any, handler: GetCoreSchemaHandler) -> Any:
    schema: Any = handler(source)
    python = core_schema.no_info_before_validator_function(bounded, schema["python_schema"])
    return schema | {"python_schema": python}


Ranking = Annotated[Scores, GetPydanticSchema(_with_infinities)]


class Links(Input):
    """Candidate pairs. A record may be in many or in none."""

    x: Rows = Field(repr=False, description="Each candidate's row in `x`, counted from 0.")
    y: Rows = Field(repr=False, description="Its row in `y`.")
    probability: Scores | None = Field(
        default=None, repr=False, description="That it is right. It need not be well calibrated."
    )
    score: Ranking | None = Field(
        default=None, repr=False, description="In place of `probability`: higher is better."
    )
    relation: Literal[Relation, "auto"] = Field(
        default="auto",
        exclude_if=lambda relation: relation == "auto",
        description="How many true partners a record may have. `many_x`: several X belong to one "
        "Y, as persons to a household. `many_y`: the reverse. `auto` learns it from the links.",
    )

    @property
    def columns(self) -> dict[str, Any]:
        """The fields that hold a number for each candidate."""
        return {name: column for name, column in self if isinstance(column, np.ndarray)}

    def among(self, side: str, rows: Indices | slice, size: int) -> Self:
        """Keep the candidates of these of one side's `size` records, and count the rows anew."""
        places, chosen = np.full(size, -1), np.arange(size)[rows]
        places[chosen] = np.arange(chosen.size)
        columns = self.columns | {side: places[getattr(self, side)]}
        kept = columns[side] >= 0
        return self.model_copy(update={k: v[kept] for k, v in columns.items()})

    def once_each(self) -> Self:
        """Keep one of each pair that is listed again, with its highest score."""
        keys = self.x << 31 | self.y
        if np.diff(np.sort(keys)).all():
            return self
        scores = self.score if self.probability is None else self.probability
        order = np.arange(keys.size) if scores is None else np.argsort(-scores)
        kept = order[np.unique(keys[order], return_index=True)[1]]
        return self.model_copy(update={k: v[kept] for k, v in self.columns.items()})

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.probability is not None and self.score is not None:
            raise FieldError("Give probability or score, not both", "score", code="unused")
        for name, column in self.columns.items():
            if column.size != self.x.size:
                raise FieldError(f"Give one for each of the {self.x.size} rows of x", name)
        if self.probability is not None and (wrong := abs(self.probability - 0.5) > 0.500001).any():
            message = "A probability should be from 0 to 1. Give other scales as score"
            raise FieldError(message, "probability", int(wrong.argmax()))
        return self


class _WithLinks(Input):
    links: Links


def as_links(fields: Any) -> Links:
    """Validate a spec's `links` alone, or raise `SpecError`."""
    return _WithLinks.parse({"links": fields}).links
