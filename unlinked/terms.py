"""A spec without its samples: how to fit, and what to give. Users find it in `unlinked.spec`."""

from collections.abc import Container, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from unlinked.data.estimates import Regression, Request
from unlinked.data.knowledge import Correlation
from unlinked.data.model import Input, Whole
from unlinked.data.options import Bands, Design, Direction, Solver
from unlinked.data.output import is_none
from unlinked.data.shared import MAX_VARIABLES
from unlinked.data.summary import Summary
from unlinked.errors import FieldError
from unlinked.methods import METHODS, Method
from unlinked.noise import Noise, Sized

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
