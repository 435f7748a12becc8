"""What the job routes take and give."""

from datetime import datetime
from enum import StrEnum
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, StrictInt, StrictStr
from pydantic_core import to_json

from service.problems import Problem
from unlinked.data.arrays import Floats, Numbers, chunks
from unlinked.data.model import Input
from unlinked.data.variables import Variables
from unlinked.errors import Problem as Fault
from unlinked.errors import SpecError
from unlinked.result import Fit, Progress

ID_PATTERN = "^[0-9a-f]{32}$"


class Status(StrEnum):
    """Where a job stands. The last three are final."""

    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELED = "canceled"

    @property
    def ended(self) -> bool:
        return self not in (Status.QUEUED, Status.RUNNING)


class JobSummary(BaseModel):
    """A job without its result."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    id: str
    title: str | None = None
    variables: Variables | None = None
    method: str | None = Field(None, description="Null if an older version stored the job.")
    noise: dict[str, Any] | None = Field(
        None, description="As it was declared, without any sample of it. Null if it is learnt."
    )
    imputations: int | None = Field(None, description="How many sets of donors it asked for.")
    status: Status
    created_at: datetime
    started_at: datetime | None = None
    ended_at: datetime | None = None
    expires_at: datetime | None = Field(None, description="When an ended job will be erased.")
    progress: Progress | None = Field(None, description="The fit's latest report.")
    error: Problem | None = Field(None, description="Why the job failed, or cannot start.")


class Job(JobSummary):
    """A fit that was asked for, and what has come of it."""

    result: Fit | None = Field(None, description="The fit, once the job has succeeded.")


class PageQuery(BaseModel):
    """Which page of the list to give."""

    model_config = ConfigDict(extra="forbid")

    limit: int = Field(50, ge=1, le=500, description="The most jobs to give.")
    cursor: str | None = Field(
        None, pattern=ID_PATTERN, description="The `next_cursor` of the page before."
    )


class JobPage(BaseModel):
    """Jobs, newest first."""

    jobs: list[JobSummary]
    next_cursor: str | None = Field(description="Gives the next page; null on the last.")


class Points(Input):
    """Where to evaluate a curve."""

    x: Numbers
    stratum: StrictInt | StrictStr | None = Field(
        None, description="The label of the curve to use, in the place of the pooled one."
    )

    def on(self, fit: Fit) -> Floats:
        """Evaluate the chosen curve of a fit."""
        try:
            curve = fit if self.stratum is None else fit.stratum(self.stratum)
        except KeyError:
            raise SpecError(
                [Fault("/stratum", "The result has no stratum of this label")]
            ) from None
        return curve.predict(self.x)


class Predictions(BaseModel):
    """The curve's values, in the order of the points."""

    y: list[float]

    @staticmethod
    def json_of(y: Floats) -> bytes:
        """Write a piece at a time, so that millions of values do not stall the other requests."""
        return b'{"y":[%s]}' % b",".join(to_json(y[part].tolist())[1:-1] for part in chunks(y.size))
