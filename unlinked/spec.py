"""What goes into a fit. Python, HTTP and the command line all use these models."""

from collections.abc import Callable, Container, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from unlinked.data.arrays import Floats, Indices
from unlinked.data.estimates import Regression, Request
from unlinked.data.frames import frame_fields, is_frame, pair_fields
from unlinked.data.knowledge import Correlation, Reference
from unlinked.data.links import Links
from unlinked.data.meanings import by_meaning
from unlinked.data.model import Input, Whole
from unlinked.data.options import Bands, Design, Direction, Pairs, Solver
from unlinked.data.output import is_none
from unlinked.data.shared import MAX_VARIABLES
from unlinked.data.sides import BothSides, present
from unlinked.data.summary import Summary, cells_in, keyed
from unlinked.data.survey import check_strata
from unlinked.data.variables import Variables
from unlinked.errors import FieldError
from unlinked.methods import METHODS, Method
from unlinked.noise import FromPairs, FromRepeats, Noise, Sized

__all__ = ["Bands", "Design", "Direction", "Links", "Pairs", "Solver", "Spec", "Terms", "refusal"]

Auto = Literal["auto"]
Factor = Annotated[float, Field(ge=0.01, le=100, strict=True)]

# The fields that only the joint model can serve.
_OF_MODEL = ("estimates", "imputations", "reference", "correlation", "instruments")

NO_NOISE = (
    "Unlinked samples alone cannot tell the noise. Give variables that both files share, a "
    "linker's links or a few known pairs, from which it is learnt; or the share of Y's variance "
    "that X explains, as the noise unknown with explained; or the noise's distribution"
)


def _no_fixed_default(schema: dict[str, Any]) -> None:
    """Keep a generated client from sending a default that depends on the other fields."""
    del schema["default"]


def _has_cells(sample: object) -> bool:
    if isinstance(sample, Summary):
        return bool(sample.labels)
    return isinstance(sample, Mapping) and bool(sample.get("labels"))


def _able(noise: Noise) -> list[Method]:
    return [name for name, abilities in METHODS.items() if abilities.serves(noise)]


def refusal(method: Method, noise: Noise) -> str | None:
    """Say why a method cannot serve a noise, and which methods can, or return None if it can."""
    able = _able(noise)
    if method in able:
        return None
    family = noise.family if isinstance(noise, Sized) else f"{noise.family} (fit: {noise.fit})"
    listed = ", ".join(name + " (with pairs)" * METHODS[name].needs_pairs for name in able)
    return f"The method {method} cannot serve this {family} noise. Use one of: {listed}"


class Terms(Input):
    """A spec without its samples."""

    noise: Noise | None = Field(
        default=None,
        description="The noise in Y. With shared variables, links or pairs it may be left out, "
        "and is then learnt.",
    )
    direction: Literal[Direction, Auto] = Field(
        default="increasing",
        json_schema_extra=_no_fixed_default,
        description="Which way the curve runs. The default is `increasing`, or `auto` where the "
        "noise is left out: `combined` then finds it.",
    )
    design: Literal[Design, Auto] = Field(
        default="independent",
        description="`shuffled`: the same units, with the link lost. `independent`: two separate "
        "samples. The default is `independent`, or `auto` for `combined`, which tells them apart "
        "by the counts in the cells.",
    )
    method: Method = Field(
        default="min_contrast",
        json_schema_extra=_no_fixed_default,
        description="The estimator. The default is `combined` with shared variables or links, "
        "or where the noise is left out, and otherwise `min_contrast`.",
    )
    moments: Whole = Field(
        default=4, ge=1, le=12, strict=True, description="The highest order to estimate."
    )
    solver: Solver = Solver()
    bands: Bands | None = None
    sensitivity: list[Factor] | None = Field(
        default=None,
        min_length=1,
        max_length=20,
        description="Factors on the noise's scale to refit at, such as `[0.8, 1.25]`.",
    )
    seed: Whole = Field(
        default=0, ge=0, lt=2**63, strict=True, description="Seeds all that is random."
    )

    estimates: list[Request] | None = Field(
        default=None,
        min_length=1,
        max_length=20,
        exclude_if=is_none,
        description="Means, tables, quantiles and regressions, as the linked file would give them.",
    )
    correlation: Correlation | None = Field(default=None, exclude_if=is_none)
    instruments: list[str] | None = Field(
        default=None,
        min_length=1,
        max_length=MAX_VARIABLES,
        exclude_if=is_none,
        description="Shared variables that act on Y only through X, given the other shared ones.",
    )

    def summary(self) -> dict[str, Any]:
        """Return the terms as JSON, without any samples."""
        rest = self.model_dump(mode="json", include=Terms.model_fields.keys() - {"noise"})
        noise = self.noise and (
            self.noise.summary() if isinstance(self.noise, Sized) else self.noise.model_dump()
        )
        return {
            name: value for name, value in ({"noise": noise} | rest).items() if value is not None
        }

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, fields: Any) -> Any:
        if not isinstance(fields, Mapping):
            return fields
        learnt = fields.get("noise") is None
        shared = any(
            fields.get(name) is not None for name in ("x_shared", "y_shared", "links", *_OF_MODEL)
        )
        pairs = fields.get("pairs")
        weights = (
            pairs.get("weights") if isinstance(pairs, Mapping) else getattr(pairs, "weights", None)
        )
        shared = shared or weights is not None
        shared = shared or any(_has_cells(fields.get(side)) for side in "xy")
        if fields.get("method", "combined" if learnt or shared else None) != "combined":
            return fields
        return (
            {"method": "combined", "design": "auto"}
            | ({"direction": "auto"} if learnt else {})
            | dict(fields)
        )

    @model_validator(mode="after")
    def _can_learn(self) -> Self:
        if METHODS[self.method].learns:
            return self
        if self.noise is None:
            message = f"The method {self.method} needs the noise, which only combined can learn. "
            raise FieldError(
                message + NO_NOISE, "noise", code="required", method=[self.method, "combined"]
            )
        for name in _OF_MODEL:
            if getattr(self, name, None) is not None:
                message = f"The method {self.method} has no joint model for this. Use combined"
                raise FieldError(
                    message, name, code="unsuited_method", method=[self.method, "combined"]
                )
        for name in ("direction", "design"):
            if getattr(self, name) == "auto":
                message = (
                    f"The method {self.method} cannot find the {name}. Give it, or use combined"
                )
                raise FieldError(
                    message, name, code="unsuited_method", method=[self.method, "combined"]
                )
        return self

    @model_validator(mode="after")
    def _method_agrees(self) -> Self:
        if self.noise and (reason := refusal(self.method, self.noise)):
            named = [self.method, *_able(self.noise)]
            raise FieldError(reason, "method", code="unsuited_method", method=named)
        for option, field in Solver.model_fields.items():
            readers = [
                name
                for name, row in METHODS.items()
                if (row.starts if option == "start" else row.iterates)
            ]
            # A stored spec spells out its defaults, so only another value counts as a request.
            if getattr(self.solver, option) != field.default and self.method not in readers:
                raise FieldError(
                    f"The method {self.method} has no use for this. Leave it out, or use "
                    + " or ".join(readers),
                    "solver",
                    option,
                    code="unused",
                    method=[self.method, *readers],
                )
        return self

    @model_validator(mode="after")
    def _uncertainty_applies(self) -> Self:
        for name in ("bands", "sensitivity"):
            if getattr(self, name) is not None and METHODS[self.method].needs_pairs:
                message = f"This is for the unlinked methods, not {self.method}"
                raise FieldError(message, name, code="unused", method=[self.method])
        if self.sensitivity and isinstance(self.noise, Sized) and self.noise.spread == 0:
            raise FieldError("There is no noise to scale", "sensitivity", code="unused")
        return self


def check_adjust(terms: Terms, shared: Container[str], *, summarised: bool) -> None:
    """Raise `FieldError` unless each regression adjusts only for shared variables of records.

    Instruments must be such variables too.
    """
    for place, name in enumerate(terms.instruments or ()):
        if summarised:
            message = "A summary does not hold what instruments need. Give correlation instead"
            raise FieldError(message, "instruments", code="unused")
        if name not in shared:
            raise FieldError(f"{name!r} is not one of the shared variables", "instruments", place)
    for at, request in enumerate(terms.estimates or ()):
        for place, name in enumerate(request.adjust if isinstance(request, Regression) else ()):
            if summarised:
                message = (
                    "A summary does not hold what an adjusted regression needs. Leave this out"
                )
                raise FieldError(message, "estimates", at, "adjust", code="unused")
            if name not in shared:
                message = f"{name!r} is not one of the shared variables"
                raise FieldError(message, "estimates", at, "adjust", place)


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
