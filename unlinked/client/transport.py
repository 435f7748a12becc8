"""Requests, with the retries that are safe, and polling."""

import io
import math
import random
import re
import ssl
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from unlinked import __version__
from unlinked._loopback import is_loopback
from unlinked.client import errors
from unlinked.client.models import Problem, Running
from unlinked.data.output import Listener

Model = TypeVar("Model", bound=BaseModel)
State = TypeVar("State", bound=Running)

# Under the minute after which most proxies drop a silent connection.
HOLD_SECONDS = 30
FIRST_DELAY = 0.25
# A longer `Retry-After` on a refusal is reported, and not sat out.
LONGEST_DELAY = 60.0

_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout, httpx.ProxyError)
_PASSING = (429, 502, 503, 504)


class Transport:
    """The connections to one service."""

    def __init__(
        self, url: str, retries: int, allow_http: bool, verify: ssl.SSLContext | None
    ) -> None:
        base = _base_url(url)
        local = is_loopback(base.host) or base.host in ("0.0.0.0", "::")
        if base.scheme == "http" and not (local or allow_http):
            raise errors.ClientError(
                f"Plain http would show tokens and samples to the network on the way to {base.host}"
                ". Use https, or on a network that you trust, allow_http (--allow-http)"
            )
        self.url = str(base).rstrip("/")
        self._retries = max(retries, 0)
        context = verify or httpx.create_ssl_context()
        try:
            self._http = httpx.Client(
                base_url=base,
                headers={"User-Agent": f"unlinked/{__version__}"},
                timeout=httpx.Timeout(HOLD_SECONDS + 90, connect=10),
                verify=context,
                trust_env=not local,  # A proxy would take `localhost` to mean itself.
                follow_redirects=False,
            )
        except (ImportError, ValueError, httpx.InvalidURL):
            # httpx's own message can quote the proxy's password.
            raise errors.ClientError(
                "The proxy in ALL_PROXY, HTTPS_PROXY or HTTP_PROXY cannot be used. Unset it, or "
                "give an http:// one. For a SOCKS proxy, write socks5:// and install httpx[socks]"
            ) from None

    def close(self) -> None:
        self._http.close()

    def send(
        self,
        method: str,
        path: str,
        token: str | None,
        body: bytes | None = None,
        *,
        headers: Mapping[str, str] | None = None,
    ) -> httpx.Response:
        """Send a request, again if need be. So it must be safe to repeat."""
        headers = {**_authorization(token), **(headers or {})}
        if body is not None:
            headers.setdefault("Content-Type", "application/json")
        may_have_acted = False
        attempt = 0
        while True:
            delay = min(FIRST_DELAY * 2**attempt, 8) * random.uniform(0.5, 1)
            # Given bytes, httpx copies all that is left after each partial write.
            content = io.BytesIO(body) if body else None
            try:
                reply = self._http.request(method, path, content=content, headers=headers)
            except httpx.RequestError as error:
                may_have_acted |= not isinstance(error, _NEVER_SENT)
                kind = errors.UnknownOutcomeError if may_have_acted else errors.UnreachableError
                failure: errors.ClientError = kind(
                    f"No reply from {self.url}: {str(error) or type(error).__name__}"
                )
            else:
                # What an earlier attempt erased, this one cannot find.
                erased = may_have_acted and (method, reply.status_code) == ("DELETE", 404)
                if reply.is_success or erased:
                    return reply
                if reply.status_code not in _PASSING:
                    raise _failure(reply)
                may_have_acted |= reply.status_code != 429
                failure, delay = _failure(reply), retry_after(reply, delay)
            attempt += 1
            if attempt > self._retries or delay > LONGEST_DELAY:
                raise failure
            time.sleep(delay)

    def poll(
        self,
        path: str,
        token: str | None,
        model: type[State],
        progress: Listener | None,
        timeout: float | None,
    ) -> State:
        """Ask until the job or study has ended, letting the service hold each reply."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        reported = None
        while True:
            hold = int(max(min(1 if progress else HOLD_SECONDS, deadline - time.monotonic()), 0))
            reply = self.send("GET", path, token, headers={"Prefer": f"wait={hold}"})
            state = read(model, reply)
            if progress and state.progress and state.progress != reported:
                progress(reported := state.progress)
            if state.ended:
                return state
            pause = retry_after(reply, 1.0)
            if time.monotonic() + pause > deadline:
                raise errors.WaitTimeoutError(f"{state.id} is still {state.status}")
            time.sleep(pause)


def read(model: type[Model], reply: httpx.Response) -> Model:
    """Parse a reply. Pydantic's own error would quote it, tokens and all."""
    with suppress(ValidationError):
        return model.model_validate_json(reply.content)
    raise errors.BadReplyError(
        f"The reply ({reply.status_code}) is not what this service sends. Check the URL"
    )


def checked_id(text: str) -> str:
    """An id goes into a path, where it must not lead elsewhere, nor be a token given by mistake."""
    if not re.fullmatch("[0-9a-f]{32}", text):
        raise errors.ClientError("The id of a job or a study is 32 hexadecimal digits")
    return text


def retry_after(reply: httpx.Response, default: float) -> float:
    """The seconds that `Retry-After` asks for, as a number or as a date (RFC 9110, 10.2.3)."""
    text = reply.headers.get("Retry-After", "")
    if re.fullmatch("[0-9]{1,9}", text):
        return float(text)
    try:
        when = parsedate_to_datetime(text)
    except ValueError:
        return default
    return max((when.replace(tzinfo=when.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0.0)


def _failure(reply: httpx.Response) -> errors.ClientError:
    if 300 <= reply.status_code < 400:
        return errors.BadReplyError(
            f"The reply ({reply.status_code}) is a redirect, which tokens and samples do not "
            "follow. Give the service's own URL"
        )
    try:
        return errors.refusal(read(Problem, reply))
    except errors.BadReplyError as error:
        if reply.status_code in (*_PASSING, 413):
            return errors.refusal(
                Problem(
                    type="about:blank",
                    title=f"{reply.status_code} {reply.reason_phrase}",
                    status=reply.status_code,
                    detail="This came from a proxy in front of the service.",
                )
            )
        return error


def _base_url(url: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, UnicodeError):
        base = httpx.URL(url)
        plain = not (base.userinfo or base.query or base.fragment) and (base.port or 0) < 65536
        if base.scheme in ("http", "https") and base.host and plain:
            return base
    raise errors.ClientError("Give the URL as https://HOST[:PORT][/PATH], with no key in it")


def _authorization(token: str | None) -> dict[str, str]:
    if token is None:
        return {}
    # httpx would refuse the header too, but its error quotes it.
    if not re.fullmatch("[A-Za-z0-9._~+/=-]+", token.strip()):
        raise errors.ClientError("A key or token is one word, of letters, digits, - and _")
    return {"Authorization": f"Bearer {token.strip()}"}
