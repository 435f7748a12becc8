"""What the parties to a study agree before any record is sent."""

import operator
from collections.abc import Mapping
from typing import Any, Self

from pydantic import Field, model_validator

from unlinked.data.labels import MAX_LABEL_LENGTH, text_fault
from unlinked.data.matching import AllowedLabels
from unlinked.data.model import Input, Whole
from unlinked.data.output import is_none
from unlinked.data.shared import MAX_VARIABLES
from unlinked.data.summary import SummaryTerms
from unlinked.errors import FieldError
from unlinked.methods import METHODS
from unlinked.noise import FromPairs, FromRepeats
from unlinked.spec import NO_NOISE, Terms, check_adjust
from unlinked.study.requests import unserved

_RECORDS = {
    "imputations": "A fused file is made of records, which a study never releases. Name the tables "
    "and regressions that you need in `estimates`",
    "reference": "A reference is made of linked records, which a study's terms cannot hold. Give "
    "what they tell as `correlation`",
}


class Disclosure(Input):
    """How strictly a study's output is controlled."""

    min_count: Whole = Field(
        default=10,
        ge=1,
        le=1_000_000,
        strict=True,
        description="The fewest records of each sample in a class of values, a stratum or a cell.",
    )


class StudyTerms(Terms):
    """A spec without its samples, which the providers will give."""

    @model_validator(mode="before")
    @classmethod
    def _has_no_records(cls, fields: Any) -> Any:
        for name, reason in _RECORDS.items():
            if isinstance(fields, Mapping) and name in fields:
                raise FieldError(reason, name, code="unused")
        return fields

    @model_validator(mode="after")
    def _needs_no_pairs(self) -> Self:
        if isinstance(self.noise, FromPairs):
            raise FieldError("A study has no linked pairs. Give the noise's law", "noise")
        if METHODS[self.method].needs_pairs:
            raise FieldError("A study has no linked pairs. Choose an unlinked method", "method")
        return self


class Privacy(Input):
    """The sides of which the service takes only a private summary."""

    x: SummaryTerms | None = Field(default=None, exclude_if=is_none)
    y: SummaryTerms | None = Field(default=None, exclude_if=is_none)

    @model_validator(mode="after")
    def _names_a_side(self) -> Self:
        if not (self.x or self.y):
            raise FieldError("Give the bounds and epsilon of x, of y or of both", code="required")
        return self


class Plan(Input):
    """The terms that say what the providers send, and how it is fitted."""

    shared: list[str] | None = Field(
        default=None,
        min_length=1,
        max_length=MAX_VARIABLES,
        exclude_if=is_none,
        description="The names of the shared variables that each provider must send. With them "
        "the method is `combined`, and `spec` or its noise may be left out.",
    )
    labels: AllowedLabels | None = Field(
        default=None,
        exclude_if=is_none,
        description="Under `strata`, or a shared variable's name, the labels that both samples "
        "must use. Letter case, outer spaces, Unicode form and the leading zeros of whole numbers "
        "are ignored. A shared variable may always be null.",
    )
    linker: bool = Field(
        default=False,
        strict=True,
        exclude_if=operator.not_,
        description="Whether a fourth party sends candidate links, by the records' ids. Each "
        "sample then needs `ids`, the method is `combined`, and the noise may be left out.",
    )
    linker_secret: bool = Field(
        default=False,
        strict=True,
        exclude_if=operator.not_,
        description="Whether the links need the providers' partner secret too. An analyst who "
        "kept the linker's token then cannot choose them.",
    )
    privacy: Privacy | None = Field(
        default=None,
        exclude_if=is_none,
        description="For a side named here the service takes only a differentially private "
        "summary, and refuses records. Every shared variable then needs its `labels`.",
    )
    spec: StudyTerms

    def private(self, role: str) -> SummaryTerms | None:
        """Return the terms of the summary that this role must send, if it must."""
        return getattr(self.privacy, role) if self.privacy and role in ("x", "y") else None

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, fields: Any) -> Any:
        if not isinstance(fields, Mapping):
            return fields
        if fields.get("shared") is None and not fields.get("linker"):
            return fields
        spec = {} if fields.get("spec") is None else fields["spec"]
        if not isinstance(spec, Mapping):
            return fields
        return {**fields, "spec": {"method": "combined", **spec}}

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        names = self.shared or []
        for place, name in enumerate(names):
            if not name.strip() or text_fault(name):
                message = f"A variable's name should be text of 1 to {MAX_LABEL_LENGTH} characters"
                raise FieldError(message, "shared", place)
            if name in names[:place]:
                raise FieldError("This variable is named twice", "shared", place)
            if name == "strata":
                message = "In `labels` this name stands for the strata. Choose another"
                raise FieldError(message, "shared", place)
        for name in self.labels or ():
            if name not in ("strata", *names):
                message = "Labels can be listed only for `strata` and the variables in `shared`"
                raise FieldError(message, "labels", name)
        return self

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        spec, evidence = self.spec, "shared variables" if self.shared else self.linker and "links"
        if self.linker_secret and not self.linker:
            raise FieldError("This is for a study with a linker", "linker_secret", code="unused")
        if evidence and not METHODS[spec.method].learns:
            message = f"The method {spec.method} has no use for {evidence}. Use combined"
            named = [spec.method, "combined"]
            raise FieldError(message, "spec", "method", code="unsuited_method", method=named)
        if evidence or spec.correlation:
            return self
        if spec.noise is None:
            raise FieldError(NO_NOISE, "spec", "noise", code="required")
        if spec.direction == "auto":
            message = "Only shared variables can tell the direction. Give them, or the direction"
            raise FieldError(message, "spec", "direction", code="required")
        return self

    @model_validator(mode="after")
    def _can_be_estimated(self) -> Self:
        try:
            check_adjust(self.spec, self.shared or (), summarised=self.privacy is not None)
        except FieldError as error:
            raise FieldError(str(error), "spec", *error.path, code=error.code) from None
        for role in "xy":
            if (own := self.private(role)) and (why := unserved(self.spec, role, own.bounds)):
                raise FieldError(
                    f"A summary may reach its bounds. {why}", "privacy", role, "bounds"
                )
        return self

    @model_validator(mode="after")
    def _suits_summaries(self) -> Self:
        if self.privacy is None:
            return self
        if self.linker:
            raise FieldError("A summary has no records to link", "linker", code="unused")
        if "strata" in (labels := self.labels or {}):
            message = "A summary has no strata. Open one study for each stratum"
            raise FieldError(message, "labels", "strata", code="unused")
        if lone := [name for name in self.shared or () if name not in labels]:
            message = f"A summary's cells must be public, so list the labels of {lone[0]!r}"
            raise FieldError(message, "labels", lone[0], code="required")
        if self.privacy.y and isinstance(self.spec.noise, FromRepeats):
            message = "A summary has no second readings. Give the noise in another way"
            raise FieldError(message, "spec", "noise")
        return self
