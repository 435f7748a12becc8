"""The service's replies. Fields that a newer service adds are kept, and not refused."""

import operator
from collections.abc import Generator
from datetime import datetime
from typing import Any, Literal

from pydantic import ConfigDict, Field

from unlinked.data.model import Model
from unlinked.data.output import is_none
from unlinked.data.summary import Summary
from unlinked.result import Caveat, Fit, Progress

Role = Literal["x", "y", "analyst", "linker"]


class Reply(Model):
    """A frozen part of a reply."""

    model_config = ConfigDict(extra="allow", hide_input_in_errors=True)


class Fault(Reply):
    """One fault in a request, at an RFC 6901 pointer."""

    pointer: str
    message: str
    code: str = "invalid"
    names: dict[str, list[str]] = Field({})


class Problem(Reply):
    """An RFC 9457 problem document."""

    type: str
    title: str
    status: int
    detail: str
    errors: list[Fault] = Field([])


class Running(Reply):
    """What a job and a study have in common."""

    id: str
    status: str
    expires_at: datetime | None = None
    progress: Progress | None = None
    error: Problem | None = None

    @property
    def ended(self) -> bool:
        return self.status not in ("waiting", "queued", "running")


class Job(Running):
    """A fit that was asked for, and what has come of it."""

    title: str | None = None
    method: str | None = None
    noise: dict[str, Any] | None = None
    imputations: int | None = None
    created_at: datetime
    started_at: datetime | None = None
    ended_at: datetime | None = None
    result: Fit | None = None


class JobPage(Reply):
    """Jobs, newest first."""

    jobs: list[Job]
    next_cursor: str | None


class Predictions(Reply):
    """A curve's values."""

    y: list[float]


class Tokens(Reply):
    """One for each party. They stay out of `repr`, and so out of logs."""

    x: str = Field(repr=False)
    y: str = Field(repr=False)
    analyst: str = Field(repr=False)
    linker: str | None = Field(default=None, repr=False, exclude_if=is_none)

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """Give only the roles that the study has."""
        yield from (pair for pair in super().__iter__() if pair[1] is not None)


class NewStudy(Reply):
    """A study just opened. The service never gives its tokens again."""

    id: str
    tokens: Tokens


class Agreed(Reply):
    """A study's terms, which cannot change."""

    title: str
    purpose: str | None = None
    variables: dict[str, dict[str, Any]] | None = None
    shared: list[str] | None = None
    labels: dict[str, list[Any]] | None = None
    linker: bool = Field(default=False, exclude_if=operator.not_)
    privacy: dict[str, Any] | None = Field(default=None, exclude_if=is_none)
    spec: dict[str, Any]
    disclosure: dict[str, Any]
    share_result: bool


class StudyState(Running):
    """A study as one party sees it."""

    role: Role
    terms: Agreed
    samples: dict[str, bool]


class Receipt(Reply):
    """What the service took, which the client has checked against what it sent."""

    count: int
    sha256: str
    values_sha256: str
    warnings: list[Caveat] = Field([], description="From reading the sample's file.")
    epsilon: float | None = Field(None, description="The privacy loss of a summary or of noise.")
    clamped: int | None = Field(None, description="And the values it clamped. This is not sent.")
    summary: Summary | None = Field(
        None, repr=False, exclude=True, description="The summary that was sent, if any."
    )


class LinksReceipt(Reply):
    """The candidates that the service took, which the client has checked against what it sent."""

    count: int
    sha256: str


class Event(Reply):
    """One line of the audit log."""

    at: datetime
    role: str
    action: str


class Audit(Reply):
    """The events, oldest first, and how many repeats of an action are left out."""

    events: list[Event]
    omitted: int = 0
