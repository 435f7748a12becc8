"""A client of the service: `Client(url).fit(x, y, noise)`, jobs and studies."""

from unlinked.client.client import Client
from unlinked.client.errors import (
    AccessError,
    ApiError,
    BadReplyError,
    ClientError,
    ConflictError,
    InvalidRequestError,
    NoResultError,
    NotFoundError,
    ReceiptError,
    ServerError,
    UnknownOutcomeError,
    UnreachableError,
    WaitTimeoutError,
)
from unlinked.client.models import Audit, Job, LinksReceipt, NewStudy, Receipt, StudyState
from unlinked.client.studies import Study
from unlinked.client.summaries import BudgetWarning

__all__ = [
    "AccessError",
    "ApiError",
    "Audit",
    "BadReplyError",
    "BudgetWarning",
    "Client",
    "ClientError",
    "ConflictError",
    "InvalidRequestError",
    "Job",
    "LinksReceipt",
    "NewStudy",
    "NoResultError",
    "NotFoundError",
    "Receipt",
    "ReceiptError",
    "ServerError",
    "Study",
    "StudyState",
    "UnknownOutcomeError",
    "UnreachableError",
    "WaitTimeoutError",
]
