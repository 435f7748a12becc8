"""What goes into a fit. Python, HTTP and the command line all use these models."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, model_validator

from unlinked.data.arrays import Floats, Indices
from unlinked.data.frames import frame_fields, is_frame, pair_fields
from unlinked.data.knowledge import Reference
from unlinked.data.links import Links
from unlinked.data.meanings import by_meaning
from unlinked.data.model import Whole
from unlinked.data.options import Bands, Design, Direction, Pairs, Solver
from unlinked.data.output import is_none
from unlinked.data.sides import BothSides, present
from unlinked.data.summary import Summary, cells_in, keyed
from unlinked.data.survey import check_strata
from unlinked.data.variables import Variables
from unlinked.errors import FieldError
from unlinked.methods import METHODS
from unlinked.noise import FromPairs, FromRepeats
from unlinked.terms import NO_NOISE, Auto, Terms, check_adjust, refusal

__all__ = [
    "NO_NOISE",
    "Auto",
    "Bands",
    "Design",
    "Direction",
    "Links",
    "Pairs",
    "Solver",
    "Spec",
    "Terms",
    "check_adjust",
    "refusal",
]


class Spec(BothSides, Terms):
    """Two unlinked samples, and how to fit them."""

    pairs: Pairs | None = None
    links: Links | None = Field(default=None, exclude_if=is_none)
    reference: Reference | None = Field(default=None, exclude_if=is_none)
    imputations: Whole | None = Field(
        default=None,
        ge=1,
        le=100,
        strict=True,
        exclude_if=is_none,
        description="How many fused files to draw. Each gives every row of X a donor among Y's.",
    )
    title: str | None = Field(
        default=None,
        max_length=200,
        exclude_if=is_none,
        description="What the service calls this job and its report. The fit does not use it.",
    )
    variables: Variables | None = Field(default=None, exclude_if=is_none)

    def take(self, side: str, rows: Indices | slice) -> Self:
        links = self.links and self.links.among(side, rows, getattr(self, side).size)
        return super().take(side, rows).model_copy(update={"links": links})

    @property
    def response(self) -> Floats:
        """The values to fit: `y`, or the mean of the two readings."""
        if isinstance(self.y, Summary):
            raise TypeError("A summary has no values")
        return self.y if self.y_repeat is None else self.y / 2 + self.y_repeat / 2

    @property
    def summaries(self) -> dict[str, Summary]:
        """The sides that are private summaries."""
        sides = {"x": self.x, "y": self.y}
        return {side: sample for side, sample in sides.items() if isinstance(sample, Summary)}

    def shared_names(self, side: str) -> set[str]:
        """Return the names of one side's shared variables."""
        if summary := self.summaries.get(side):
            return set(summary.labels or ())
        shared = getattr(self, f"{side}_shared")
        return set(shared.columns if shared else ())

    @model_validator(mode="wrap")
    @classmethod
    def _by_meaning(cls, fields: Any, validate: Callable[[Any], Self]) -> Self:
        if not isinstance(fields, Mapping):
            return validate(fields)
        fields, doubts = by_meaning(fields)
        spec = validate(fields)
        if doubts:
            # They are no input, so they are kept beside the fields, for `meet_labels`.
            vars(spec)["_doubts"] = doubts
        return spec

    @model_validator(mode="before")
    @classmethod
    def _from_frames(cls, fields: Any) -> Any:
        if not isinstance(fields, Mapping):
            return fields
        if is_frame(pairs := fields.get("pairs")):
            fields = {**fields, "pairs": pair_fields(pairs, fields.get("x"), fields.get("y"))}
        if is_frame(linked := fields.get("reference")):
            own = pair_fields(linked, fields.get("x"), fields.get("y"), "reference")
            given = fields.get("x_shared")
            names = [*getattr(given, "columns", given if isinstance(given, Mapping) else ())]
            shared = {name: each for name, each in frame_fields(linked).items() if name in names}
            fields = {**fields, "reference": own | {"shared": shared or None}}
        if is_frame(links := fields.get("links")):
            fields = {**fields, "links": frame_fields(links)}
        return fields

    @model_validator(mode="after")
    def _all_is_given_and_used(self) -> Self:
        repeats = isinstance(self.noise, FromRepeats)
        if repeats and self.y_repeat is None:
            message = "The noise from_repeats needs a second reading of y"
            raise FieldError(message, "y_repeat", code="required", noise=["from_repeats"])
        if not repeats and self.y_repeat is not None:
            message = "Only the noise from_repeats uses this: ask for it"
            raise FieldError(message, "y_repeat", code="unused", noise=["from_repeats"])
        if self.pairs is None and isinstance(self.noise, FromPairs):
            message = "The noise from_pairs needs pairs"
            raise FieldError(message, "pairs", code="required", noise=["from_pairs"])
        if self.pairs is None and METHODS[self.method].needs_pairs:
            message = f"The method {self.method} needs pairs"
            raise FieldError(message, "pairs", code="required", method=[self.method])
        return self

    @model_validator(mode="after")
    def _evidence_suffices(self) -> Self:
        told = self.links or self.pairs or self.reference or self.correlation
        if not (self.shared_names("x") or self.shared_names("y") or told):
            if self.noise is None:
                raise FieldError(NO_NOISE, "noise", code="required")
            if self.direction == "auto":
                message = "Only shared variables, links or pairs can tell the direction. Give it"
                raise FieldError(message, "direction", code="required")
        if (self.shared_names("x") or self.links) and not METHODS[self.method].learns:
            message = (
                f"The method {self.method} has no use for shared variables or links. Use combined"
            )
            raise FieldError(
                message, "method", code="unsuited_method", method=[self.method, "combined"]
            )
        for side in "xy" if self.links else "":
            rows, size = getattr(self.links, side), getattr(self, side).size
            if rows.max() >= size:
                message = f"Rows count from 0, and {side} has only {size} values"
                raise FieldError(message, "links", side, int(rows.argmax()))
        return self

    @model_validator(mode="after")
    def _shared_agree(self) -> Self:
        x, y = self.shared_names("x"), self.shared_names("y")
        field = {side: side if side in self.summaries else f"{side}_shared" for side in "xy"}
        if bool(x) != bool(y):
            message = "Give both x_shared and y_shared, or neither"
            if self.summaries:
                message = "Only the other side has shared variables. Give them on both, or neither"
            missing = field["y" if x else "x"]
            raise FieldError(message, missing, code="one_side_only", field=["x_shared", "y_shared"])
        for side, own, other in (("x", x, y), ("y", y, x)):
            if lone := sorted(other - own):
                message = f"Give the same variables on both sides: {lone[0]!r} is missing here"
                raise FieldError(message, field[side], code="required")
        return self

    @model_validator(mode="after")
    def _adjusts_for_shared(self) -> Self:
        check_adjust(self, self.shared_names("x"), summarised=bool(self.summaries))
        named = self.reference.shared.columns if self.reference and self.reference.shared else ()
        for name in sorted(set(named) - self.shared_names("x")):
            raise FieldError("The files do not share this variable", "reference", "shared", name)
        return self

    @model_validator(mode="after")
    def _summaries_suit(self) -> Self:
        for summary in self.summaries.values():
            for name in present(self, ("links", "x_strata", "y_strata", "imputations")):
                message = "A summary has no records, so it cannot be used with this"
                raise FieldError(message, name, code="unused")
            for side in "xy":
                other, shared = self.summaries.get(side), getattr(self, f"{side}_shared")
                if other and keyed(other.labels) != keyed(summary.labels):
                    raise FieldError("The two summaries list different labels", side, "labels")
                try:
                    if shared and summary.labels:
                        cells_in(shared, getattr(self, f"{side}_weights"), summary.labels)
                except FieldError as error:
                    raise FieldError(str(error), f"{side}_shared", *error.path) from None
        return self

    @model_validator(mode="after")
    def _strata_agree(self) -> Self:
        if self.x_strata is None and self.y_strata is None:
            return self
        if self.x_strata is None or self.y_strata is None:
            missing = "x_strata" if self.x_strata is None else "y_strata"
            message = "Give both x_strata and y_strata, or neither"
            raise FieldError(message, missing, code="one_side_only", field=["x_strata", "y_strata"])
        if METHODS[self.method].needs_pairs:
            raise FieldError(
                f"The method {self.method} fits the pairs, which have no labels. Leave out the "
                "strata, or submit each one with its own pairs",
                "method",
                code="unsuited_method",
                method=[self.method],
            )
        check_strata((self.x_strata, self.x_weights), (self.y_strata, self.y_weights))
        return self


if TYPE_CHECKING:

    class RecordSpec(Spec):
        """A spec in which records stand for any summary."""

        x: Floats
        y: Floats
else:
    RecordSpec = Spec
