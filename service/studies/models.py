"""What the study routes take and give."""

import hashlib
from datetime import datetime
from enum import StrEnum
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, Field, model_validator

from service.problems import Problem
from service.settings import DAY
from unlinked import study
from unlinked.data.ids import IdLinks
from unlinked.data.model import Input
from unlinked.data.output import is_none
from unlinked.errors import FieldError
from unlinked.result import Caveat
from unlinked.study import Disclosure, Plan, StudyTerms, Variables

Side = Literal["x", "y"]
Role = Literal["x", "y", "analyst", "linker"]
Slot = Literal["x", "y", "links"]
"""A place for one of a study's uploads."""

SIDES: tuple[Side, ...] = ("x", "y")
ROLES: tuple[Role, ...] = (*SIDES, "analyst", "linker")


class StudyStatus(StrEnum):
    """Where a study stands: waiting for its samples, expired without them, or as its fit does."""

    WAITING = "waiting"
    EXPIRED = "expired"
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"

    @property
    def ended(self) -> bool:
        return self in (StudyStatus.EXPIRED, StudyStatus.SUCCEEDED, StudyStatus.FAILED)


class Agreement(Plan):
    """The terms that a provider accepts by uploading. They cannot change."""

    title: str = Field(max_length=200, pattern=r"\S")
    purpose: str | None = Field(default=None, max_length=10_000)
    variables: Variables | None = Field(
        default=None,
        exclude_if=lambda variables: variables is None,
        description="What X and Y measure, for the providers and the report.",
    )
    disclosure: Disclosure = Disclosure()
    share_result: bool = Field(
        default=False, strict=True, description="Whether the providers may read the result."
    )

    @property
    def slots(self) -> tuple[Slot, ...]:
        """The uploads that the fit waits for."""
        return (*SIDES, "links") if self.linker else SIDES

    @property
    def guarded(self) -> tuple[Slot, ...]:
        """The uploads that must agree on the partner secret."""
        return self.slots if self.linker_secret else SIDES


class NewStudy(Agreement):
    """A study to open."""

    spec: StudyTerms = Field(
        default_factory=StudyTerms, description="Required without `shared` or `linker`."
    )
    expires_in: int | None = Field(
        default=None,
        ge=1,
        le=366 * DAY,
        strict=True,
        description="Seconds to wait for the uploads. The default is the service's: 14 days "
        "unless it is set otherwise.",
    )

    @model_validator(mode="after")
    def _rules_apply(self) -> Self:
        if all(map(self.private, SIDES)) and self.disclosure != Disclosure():
            message = "Two private summaries need no disclosure rules, so leave this out"
            raise FieldError(message, "disclosure", "min_count", code="unused")
        return self


class PartnerSecret(Input):
    """The part of an upload that is never kept with its sample."""

    partner_secret: str | None = Field(
        default=None,
        max_length=1000,
        pattern=r"\S",
        repr=False,
        description="A phrase that the providers agree between themselves. If one gives it, an "
        "upload without the same one is refused.",
    )


class Contribution(PartnerSecret, study.Contribution):
    """One provider's sample, and any partner secret."""

    def sample(self) -> study.Contribution:
        return study.Contribution.model_construct(
            **{name: getattr(self, name) for name in study.Contribution.model_fields}
        )


class LinksUpload(PartnerSecret, IdLinks):
    """The linker's candidate pairs, and the partner secret if the terms have `linker_secret`."""

    def links(self) -> IdLinks:
        return IdLinks.model_construct(
            **{name: getattr(self, name) for name in IdLinks.model_fields}
        )


class Arrivals(BaseModel):
    """Which uploads have come."""

    x: bool
    y: bool
    links: bool | None = Field(default=None, exclude_if=is_none, description="With a linker.")


class Stage(BaseModel):
    """Where a study's fit has got to. Its figures are not disclosure-controlled, so none show."""

    stage: str


class Study(BaseModel):
    """A study as any of its parties sees it."""

    id: str
    role: Role = Field(description="The role of the token that asked.")
    status: StudyStatus
    terms: Agreement
    samples: Arrivals
    expires_at: datetime | None = Field(
        description="When the wait for samples ends, or ended; null during the fit; after it, "
        "when the study will be erased."
    )
    progress: Stage | None
    error: Problem | None = Field(description="Why the fit failed, or cannot start.")


class Tokens(BaseModel):
    """One token for each role. Only the reply that opens the study has them."""

    x: str = Field(repr=False)
    y: str = Field(repr=False)
    analyst: str = Field(repr=False)
    linker: str | None = Field(default=None, repr=False, exclude_if=is_none)


class OpenedStudy(Study):
    """A new study, with its tokens."""

    tokens: Tokens


class Receipt(BaseModel):
    """What was received. Only the sender gets it, and the service keeps no copy."""

    role: Side
    count: int = Field(description="The number of values; for a summary, its noisy number.")
    sha256: str = Field(description="Of the file's bytes, or of the JSON body's.")
    values_sha256: str = Field(
        description="Of the values as little-endian float64, in the order sent. For a summary, "
        "of its `counts`."
    )
    epsilon: float | None = Field(
        default=None, exclude_if=is_none, description="For a summary: its privacy loss."
    )
    warnings: list[Caveat] = Field(description="From reading the file. No other party sees them.")

    @classmethod
    def of(
        cls, side: Side, upload: bytes, contribution: study.Contribution, warnings: list[Caveat]
    ) -> Self:
        summary = contribution.summary
        numbers = contribution.values if summary is None else summary.counts
        values = np.ascontiguousarray(numbers, "<f8")
        return cls(
            role=side,
            count=contribution.size,
            epsilon=None if summary is None else summary.epsilon,
            sha256=hashlib.sha256(upload).hexdigest(),
            values_sha256=hashlib.sha256(values.data).hexdigest(),
            warnings=warnings,
        )


class LinksReceipt(BaseModel):
    """What was received from the linker. It does not say which ids the providers have."""

    role: Literal["linker"]
    count: int = Field(description="The number of candidates.")
    sha256: str = Field(description="Of the JSON body's bytes.")


class Event(BaseModel):
    """One thing that was done."""

    at: datetime
    role: Role | Literal["service"]
    action: Literal[
        "created",
        "uploaded",
        "replaced",
        "withdrew",
        "secret_refused",
        "read_result",
        "expired",
        "fit_started",
        "fit_succeeded",
        "fit_failed",
    ]


class Audit(BaseModel):
    """Which role did what, and when."""

    events: list[Event] = Field(description="Oldest first.")
    omitted: int = Field(description="How many repeats of an action are left out.")
