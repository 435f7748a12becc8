"""Turns whatever goes wrong in a request into a problem document."""

import logging
from collections.abc import Mapping
from http import HTTPMethod

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match
from starlette.types import ASGIApp, Receive, Scope, Send

from service.http.file_errors import FileError
from service.http.limits import TooLargeError, restated
from service.ops.logs import log_failure
from service.problems import MEDIA_TYPE, FieldProblem, Kind, Problem, ServiceError
from service.storage.connection import explain_outage
from unlinked.errors import SpecError, pointer_to

logger = logging.getLogger(__name__)

RETRY_SECONDS = 2


def install(app: FastAPI) -> None:
    """Replace the framework's error replies, which differ in shape and repeat the input."""
    app.add_middleware(_CatchAll)
    app.add_exception_handler(HTTPException, _handle)
    app.add_exception_handler(RequestValidationError, _handle)


class _CatchAll:
    """A middleware, since Starlette re-raises what a 500 handler saw, for the server to log."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await self.app(scope, receive, send)
        except ClientDisconnect:
            logger.info("A client left before it had sent its request.")
        except Exception as error:
            if scope["type"] != "http":
                raise
            response = await _handle(Request(scope), error)
            await response(scope, receive, send)


async def _handle(request: Request, error: Exception) -> Response:
    match error:
        case ServiceError():
            return _reply(error.problem)
        case SpecError():
            too_large = isinstance(error, TooLargeError) or (
                isinstance(error, FileError) and error.too_large
            )
            size = {"code": "too_large"} if too_large else {}
            problems = (restated(each, request.state.settings) for each in error.problems)
            return _invalid(
                [FieldProblem(**each._asdict() | vars(each) | size) for each in problems],
                Kind.TOO_LARGE if too_large else Kind.INVALID_REQUEST,
            )
        case RequestValidationError():
            faults = ((pointer_to(each["loc"]), each["msg"]) for each in error.errors())
            return _invalid([FieldProblem(pointer=at, message=message) for at, message in faults])
        case HTTPException(status_code=404):
            return _reply(Kind.NOT_FOUND.problem("There is no such route. /docs lists them."))
        case HTTPException(status_code=405):
            allowed = _allowed_methods(request)
            problem = Kind.METHOD_NOT_ALLOWED.problem(f"This route takes {allowed}.")
            return _reply(problem, {"Allow": allowed})
        case RedisError() if cause := explain_outage(error):
            logger.warning(cause)
            return _reply(Kind.STORE_UNAVAILABLE.problem(f"{cause} Try again shortly."))
    log_failure(logger, "A request failed", error)
    return _reply(
        Kind.INTERNAL_ERROR.problem("The fault is the service's, and its log says where it arose.")
    )


def _invalid(errors: list[FieldProblem], kind: Kind = Kind.INVALID_REQUEST) -> Response:
    first = errors[0]
    detail = f"{first.pointer}: {first.message}" if first.pointer else first.message
    if len(errors) > 1:
        detail += f" ({len(errors) - 1} more in `errors`)"
    return _reply(kind.problem(detail, errors))


def _allowed_methods(request: Request) -> str:
    """Starlette names only the methods of the first route with this path."""
    return ", ".join(
        method
        for method in HTTPMethod
        if any(
            route.matches({**request.scope, "method": method})[0] is Match.FULL
            for route in request.app.routes
        )
    )


def _reply(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    response = Response(problem.model_dump_json(), problem.status, headers, MEDIA_TYPE)
    if problem.status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    if problem.status == 408:
        response.headers["Connection"] = "close"
    if problem.status in (429, 503):
        response.headers["Retry-After"] = str(RETRY_SECONDS)
    return response
