"""What goes into a fit. Python, HTTP and the command line all use these models."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from unlinked.data.arrays import Floats
from unlinked.data.model import Input
from unlinked.data.options import Bands, Design, Direction, Pairs, Solver
from unlinked.data.sides import BothSides
from unlinked.data.survey import check_strata
from unlinked.errors import FieldError
from unlinked.methods import METHODS, Method
from unlinked.noise import FromPairs, FromRepeats, Noise, Sized

__all__ = ["Bands", "Design", "Direction", "Pairs", "Solver", "Spec", "Terms", "refusal"]

Factor = Annotated[float, Field(ge=0.01, le=100, strict=True)]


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

    noise: Noise = Field(description="The law of the noise in Y.")
    direction: Direction = Field(
        default="increasing", description="Which way the curve runs. Unlinked data cannot tell."
    )
    design: Design = Field(
        default="independent",
        description="`shuffled`: the same units, with the link lost. `independent`: two separate "
        "samples.",
    )
    method: Method = Field(default="min_contrast", description="The estimator.")
    moments: int = Field(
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
    seed: int = Field(
        default=0, ge=0, lt=2**63, strict=True, description="Seeds all that is random."
    )

    def summary(self) -> dict[str, Any]:
        """Return the terms as JSON, without any samples."""
        noise = self.noise.summary() if isinstance(self.noise, Sized) else self.noise.model_dump()
        rest = self.model_dump(mode="json", include=Terms.model_fields.keys() - {"noise"})
        return {"noise": noise} | {name: value for name, value in rest.items() if value is not None}

    @model_validator(mode="after")
    def _method_agrees(self) -> Self:
        if reason := refusal(self.method, self.noise):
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


class Spec(BothSides, Terms):
    """Two unlinked samples, and how to fit them."""

    pairs: Pairs | None = None

    @property
    def response(self) -> Floats:
        """The values to fit: `y`, or the mean of the two readings."""
        return self.y if self.y_repeat is None else self.y / 2 + self.y_repeat / 2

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
