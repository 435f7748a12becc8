"""What routes read from a request: a JSON body, a key, and how long the caller will wait."""

import re
from typing import Annotated, Any

from fastapi import Depends, Header, Request, Response
from pydantic import AfterValidator, BaseModel

from service.http.bodies import JSON, media_type, receive
from service.http.room import BodyPlace
from service.problems import Kind, ServiceError

MAX_WAIT_SECONDS = 60

_QUOTED = re.compile(r'"((?:[^"\\]|\\.)*)"')
_WAIT = re.compile(r"\s*wait\s*=\s*0*([0-9]+)\s*(;|$)", re.IGNORECASE)


async def _json_body(request: Request, place: BodyPlace) -> bytes:
    if media_type(request) != JSON:
        raise ServiceError(
            Kind.UNSUPPORTED_MEDIA_TYPE, "Send JSON, with `Content-Type: application/json`."
        )
    await receive(request, place)
    return place.parts["json"]


JsonBody = Annotated[bytes, Depends(_json_body)]


def documented_body(
    model: type[BaseModel], examples: dict[str, Any], others: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Describe a JSON body, and any other media types, for a route's `openapi_extra`."""
    content = {"schema": {"$ref": f"#/components/schemas/{model.__name__}"}, "examples": examples}
    return {"requestBody": {"required": True, "content": {JSON: content, **(others or {})}}}


def idempotency_header(description: str) -> Any:
    """Describe an `Idempotency-Key` that is read as an `IdempotencyKey`."""
    return Header(alias="Idempotency-Key", min_length=1, max_length=255, description=description)


def _unquoted(key: str | None) -> str | None:
    """The header's specification asks for a quoted string, and most clients send a bare one."""
    quoted = _QUOTED.fullmatch(key or "")
    return re.sub(r"\\(.)", r"\1", quoted[1]) if quoted and quoted[1] else key


IdempotencyKey = Annotated[str | None, AfterValidator(_unquoted)]


def preferred_wait(header: str) -> int:
    """Read `wait` from a `Prefer` header. As RFC 7240 asks, what is not understood is skipped."""
    unquoted = _QUOTED.sub(lambda text: text[1] if text[1].isdigit() else "_", header)
    for preference in unquoted.split(","):
        if wait := _WAIT.match(preference):
            # Three digits already pass the cap, and int() refuses thousands of them.
            return min(int(wait[1][:3]), MAX_WAIT_SECONDS)
    return 0


async def _wait(
    request: Request,
    response: Response,
    prefer: Annotated[
        str | None,
        Header(
            alias="Prefer",
            description="`wait=N` holds the reply until the fit ends, for at most N seconds "
            f"(RFC 7240). N is capped at {MAX_WAIT_SECONDS}.",
            examples=["wait=30"],
        ),
    ] = None,
) -> int:
    # The header may come on several lines, of which `prefer` is only the first.
    seconds = preferred_wait(",".join(request.headers.getlist("prefer"))) if prefer else 0
    if seconds:
        response.headers["Preference-Applied"] = f"wait={seconds}"
    return seconds


WaitSeconds = Annotated[int, Depends(_wait)]
