"""What can go wrong between a client and the service. No message holds a token or a sample."""

from unlinked.client.models import Problem
from unlinked.errors import FitError, UnlinkedError


class ClientError(UnlinkedError):
    """The root of this tree; alone, a URL or a token that cannot be used."""


class UnreachableError(ClientError):
    """No reply came, even after the retries."""


class UnknownOutcomeError(UnreachableError):
    """A reply was lost, so the request may or may not have taken effect."""


class BadReplyError(ClientError):
    """The reply is not this service's: a redirect, say, or a web page."""


class ReceiptError(BadReplyError):
    """The service's receipt does not match what was sent."""


class WaitTimeoutError(ClientError, TimeoutError):
    """The job or study had not ended in the time allowed. It carries on."""


class NoResultError(ClientError, FitError):
    """The job or study failed, was canceled or expired."""


class ApiError(ClientError):
    """The service refused. `problem.type` is stable, and `problem.errors` points at each fault."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.problem.title}. {self.problem.detail}"


class AccessError(ApiError):
    """401 or 403: the key or token is missing or wrong, or its role may not do this."""


class NotFoundError(ApiError):
    """404: there is no such job or study, or it is someone else's."""


class ConflictError(ApiError):
    """409 or 410: it is too early or too late for this."""


class InvalidRequestError(ApiError):
    """Any other 4xx: the request must change."""


class ServerError(ApiError):
    """5xx, or 429 for longer than the retries last."""


def refusal(problem: Problem) -> ApiError:
    """Choose the error for a problem document."""
    match problem.status:
        case 401 | 403:
            return AccessError(problem)
        case 404:
            return NotFoundError(problem)
        case 409 | 410:
            return ConflictError(problem)
        case status if status == 429 or status >= 500:
            return ServerError(problem)
    return InvalidRequestError(problem)
