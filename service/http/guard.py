"""Keeps a service that has no API key to the programs of its own machine."""

import re

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from service.problems import MEDIA_TYPE, Kind
from service.settings import Settings
from unlinked._loopback import is_loopback

_HOST = re.compile(r"(?:\[(?P<ipv6>[0-9a-fA-F:.]+)\]|(?P<name>[\w.-]+))(?::\d*)?")


class LocalOnly:
    """With no API key set, refuses other machines, and web pages in a browser on this one.

    A page betrays itself by its `Origin`, or by its `Host` if its name was pointed at loopback.
    Without `settings`, they are read from the environment when the app starts.
    """

    def __init__(self, app: ASGIApp, settings: Settings | None = None) -> None:
        self.app = app
        self.has_keys = bool((settings or Settings()).api_keys)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        answer = self.app
        if not self.has_keys and scope["type"] == "http" and (fault := _foreign(scope)):
            problem = Kind.NOT_LOCAL.problem(
                f"{fault} To serve others, make a key with `unlinked key api` and set "
                "UNLINKED_API_KEYS."
            )
            answer = Response(problem.model_dump_json(), problem.status, media_type=MEDIA_TYPE)
        await answer(scope, receive, send)


def _foreign(scope: Scope) -> str | None:
    # A peer on a Unix socket has no address.
    if scope.get("client") and not is_loopback(scope["client"][0]):
        return "The request comes from another machine."
    headers = Headers(scope=scope)
    host = headers.get("host", "")
    found = _HOST.fullmatch(host)
    if not found or not is_loopback(found["ipv6"] or found["name"]):
        return "The `Host` header must name localhost or a loopback address."
    # A page on another port of this machine is someone else's too.
    own = {f"{scheme}://{host.lower()}" for scheme in ("http", "https")}
    if any(origin.lower() not in own for origin in headers.getlist("origin")):
        return "The request comes from a web page of another origin."
    return None
