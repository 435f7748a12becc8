"""A fit whose X and Y come from separate providers, and whose result discloses no one."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from unlinked.data.columns import COLUMNS
from unlinked.data.labels import Labels
from unlinked.data.matching import AllowedLabels, conform, meet
from unlinked.data.model import Input
from unlinked.data.output import Listener
from unlinked.data.sides import OneSide, as_side, present
from unlinked.data.survey import count_weighed
from unlinked.data.variables import Variable, Variables
from unlinked.errors import FieldError, Problem, SpecError
from unlinked.methods import METHODS
from unlinked.noise import FromPairs, FromRepeats, Noise, NoNoise, Sized, Sum, Unknown
from unlinked.noise.sum import MAX_PARTS, Single
from unlinked.pipeline import run
from unlinked.privacy.capping import fewest_records
from unlinked.result import Fit
from unlinked.spec import Spec, Terms, refusal

__all__ = [
    "AllowedLabels",
    "Contribution",
    "Disclosure",
    "Role",
    "StudyTerms",
    "Variable",
    "Variables",
    "fit_study",
]

Role = Literal["x", "y"]


class Disclosure(Input):
    """How strictly a study's output is controlled."""

    min_count: int = Field(
        default=10,
        ge=1,
        le=1_000_000,
        strict=True,
        description="The fewest records of each sample on which a released figure may rest.",
    )


class StudyTerms(Terms):
    """A spec without its samples, which the providers will give."""

    @model_validator(mode="after")
    def _needs_no_pairs(self) -> Self:
        if isinstance(self.noise, FromPairs):
            raise FieldError("A study has no linked pairs. Give the noise's law", "noise")
        if METHODS[self.method].needs_pairs:
            raise FieldError("A study has no linked pairs. Choose an unlinked method", "method")
        return self


class Contribution(OneSide):
    """One provider's sample."""

    added_noise: Annotated[Single, Field(discriminator="family")] | None = Field(
        default=None, description="For Y: the law of a noise that the provider added for privacy."
    )

    def check(self, role: str, terms: Terms, disclosure: Disclosure) -> None:
        """Raise `SpecError` unless the study can use this sample, whatever the other may be."""
        found = {
            name: Problem(f"/{name}", f"{role.upper()} has no such column", "unused")
            for name in present(self)
            if role not in COLUMNS[name].sides
        }
        count = self.values.size if self.weights is None else count_weighed(self.weights)
        if count < (fewest := fewest_records(disclosure.min_count)):
            message = f"The study needs at least {fewest} records"
            found = {"values": Problem("/values", message)} | found
        repeats = role == "y" and isinstance(terms.noise, FromRepeats)
        if repeats and self.repeat is None:
            message = "The study's noise, from_repeats, needs a second reading"
            found["repeat"] = Problem("/repeat", message, "required", {"noise": ["from_repeats"]})
        if not repeats and self.repeat is not None:
            message = "Only Y has this, and only under the noise from_repeats"
            found["repeat"] = Problem("/repeat", message, "unused", {"noise": ["from_repeats"]})
        if self.added_noise is not None and (reason := self._refuse_added_noise(role, terms)):
            found["added_noise"] = Problem("/added_noise", reason, names={"method": [*METHODS]})
        if found:
            raise SpecError(found.values())

    def labelled(self, labels: AllowedLabels | None) -> Self:
        """Return the sample with its labels as the terms spell them, or raise `SpecError`."""
        if not labels:
            return self
        if self.strata is None:
            message = "The terms list labels for strata, so give each value its stratum's label"
            raise SpecError([Problem("/strata", message, "required")])
        try:
            strata = conform(self.strata, self.weights, labels["strata"])
        except FieldError as error:
            raise SpecError([Problem("/strata", str(error))]) from None
        return self.model_copy(update={"strata": strata})

    def noise_under(self, terms: Terms) -> Noise:
        """Return the study's noise together with any that this provider added."""
        own, added = terms.noise, self.added_noise
        if added is None or not isinstance(own, Sized):
            return own
        if isinstance(own, NoNoise):
            return added
        if own.law is None:
            return Unknown(sd=math.hypot(own.spread, added.spread))
        return Sum(parts=[*own.parts, added] if isinstance(own, Sum) else [own, added])

    def _refuse_added_noise(self, role: str, terms: Terms) -> str | None:
        if role != "y":
            return "Only Y's provider can add noise: the method has no place for noise in X"
        if isinstance(terms.noise, FromRepeats):
            return "The two readings show any added noise already, so do not declare it"
        if isinstance(terms.noise, Sum) and len(terms.noise.parts) == MAX_PARTS:
            return f"The study's noise has {MAX_PARTS} parts already, which is the most"
        return refusal(terms.method, self.noise_under(terms))


def fit_study(
    terms: Terms,
    x: Contribution,
    y: Contribution,
    disclosure: Disclosure,
    *,
    variables: Variables | None = None,
    progress: Listener | None = None,
    time_limit: float | None = None,
) -> Fit:
    """Fit two checked samples. The result, and any `FitError`, may be shown to every party."""
    columns = as_side("x", x.values, x) | as_side("y", y.values, y)
    columns |= {"noise": y.noise_under(terms), "x_strata": None, "y_strata": None}
    # The strata skip the spec's checks, whose messages would tell one side of the other's labels.
    spec = Spec.parse(dict(terms) | columns).model_copy(update=_matched(x, y))
    fit = run(spec, disclosure.min_count, progress=progress, time_limit=time_limit)
    named = {"variables": variables}
    strata = fit.strata and [stratum.model_copy(update=named) for stratum in fit.strata]
    return fit.model_copy(update=named | {"strata": strata})


def _matched(x: Contribution, y: Contribution) -> dict[str, Labels | None]:
    strata = x.strata, y.strata
    if x.strata is not None and y.strata is not None:
        strata = meet(x.strata, x.weights, y.strata, y.weights)
    return dict(zip(("x_strata", "y_strata"), strata, strict=True))
