"""Every error that the service reports, as an RFC 9457 document."""

from enum import Enum
from typing import Any

from pydantic import BaseModel, Field

MEDIA_TYPE = "application/problem+json"


class FieldProblem(BaseModel):
    """One fault in a request."""

    pointer: str = Field(
        description="An RFC 6901 pointer into the body (empty for the whole of it), "
        "or `/query/NAME` or `/header/NAME` for a parameter."
    )
    message: str
    code: str = Field(
        default="invalid",
        description="The kind of fault. Stable: a program can branch on it, and should treat one "
        "that it does not know as `invalid`. The others are `required`, `unknown_field`, `unused`, "
        "`unsuited_method`, `one_side_only`, `repeated_label`, `unreadable_file` and `too_large`.",
    )
    names: dict[str, list[str]] = Field(
        default={},
        description="What the message may name, by kind: a `field`, a file's `column`, a `method`, "
        "a `noise` family, a `limit`, or a `place` in a list, counted from 0.",
    )


class Problem(BaseModel):
    """An RFC 9457 problem document. It never repeats a sample's value."""

    type: str = Field(description="The kind of problem. Stable: a program can branch on it.")
    title: str
    status: int
    detail: str = Field(description="What happened, and what to change.")
    errors: list[FieldProblem] = []


class Kind(Enum):
    """The kinds of problem, with status and title. The names are public: each makes a `type`."""

    # RFC 9110 requires `WWW-Authenticate: Bearer` on a reply with this status.
    UNAUTHORIZED = 401, "A valid key or token is needed"
    NOT_LOCAL = 403, "The service answers its own machine only"
    FORBIDDEN = 403, "The token's role may not do this"
    PARTNER_SECRET = 403, "The partner secrets differ"
    NOT_FOUND = 404, "Not found"
    METHOD_NOT_ALLOWED = 405, "Method not allowed"
    TOO_SLOW = 408, "The upload took too long"
    NO_RESULT = 409, "There is no result"
    ALREADY_ENDED = 409, "The job has already ended"
    STUDY_CLOSED = 409, "The study no longer waits for samples"
    TOO_LARGE = 413, "The upload is too large"
    UNSUPPORTED_MEDIA_TYPE = 415, "Unsupported media type"
    INVALID_REQUEST = 422, "The request is not valid"
    IDEMPOTENCY_KEY_REUSED = 422, "The idempotency key belongs to another request"
    FIT_FAILED = 422, "The fit cannot be done"
    TOO_MANY_JOBS = 429, "Too many jobs"
    BUSY = 429, "Too many uploads at once"
    WORKER_CRASHED = 500, "The job crashed its worker"
    UNKNOWN_FORMAT = 500, "The stored record has an unknown format"
    BROKEN_SEAL = 500, "A stored sample is damaged"
    INTERNAL_ERROR = 500, "Internal error"
    STORE_UNAVAILABLE = 503, "The store is unavailable"
    NO_WORKER = 503, "No worker is running"
    WRONG_KEY = 503, "The sealing keys differ"

    def __init__(self, status: int, title: str) -> None:
        self.status = status
        self.title = title

    def problem(self, detail: str, errors: list[FieldProblem] | None = None) -> Problem:
        return Problem(
            type="urn:unlinked:problem:" + self.name.lower().replace("_", "-"),
            title=self.title,
            status=self.status,
            detail=detail,
            errors=errors or [],
        )


class ServiceError(Exception):
    """A problem to report. Its text is shown to the caller."""

    def __init__(self, kind: Kind, detail: str) -> None:
        super().__init__(detail)
        self.problem = kind.problem(detail)


def documented(*kinds: Kind) -> dict[int | str, dict[str, Any]]:
    """Describe the problems that a route can answer with, for its `responses`."""
    return {
        status: {
            "description": " ".join(f"{kind.title}." for kind in kinds if kind.status == status),
            "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
        }
        for status in sorted({kind.status for kind in kinds})
    }
