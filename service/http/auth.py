"""Who is calling: API keys, and the making and checking of tokens."""

import hashlib
import hmac
import secrets
from typing import Annotated

from fastapi import Depends
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from service.http.context import Config
from service.problems import Kind, ServiceError
from service.settings import HASH_PREFIX

LOCAL_CALLER = "local"

_BEARER = HTTPBearer(
    auto_error=False,
    scheme_name="bearer",
    description="An API key, to run jobs and open studies; a study's token, on its own routes.",
)


def new_token() -> str:
    """Make an API key or a study's token: 256 random bits."""
    return secrets.token_urlsafe(32)


def digest(token: str) -> str:
    """What is kept in a token's place. A random token needs neither a salt nor a slow hash."""
    return hashlib.sha256(token.encode()).hexdigest()


def matches(token: str, expected: str) -> bool:
    """Whether the token has this digest, in a time that does not depend on where they differ."""
    return hmac.compare_digest(digest(token), expected)


async def bearer_token(
    credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)],
) -> str | None:
    """What `Authorization: Bearer` holds, or None without such a header."""
    return credentials.credentials if credentials else None


async def _caller(settings: Config, token: Annotated[str | None, Depends(bearer_token)]) -> str:
    keys = [key.get_secret_value() for key in settings.api_keys]
    if not keys:
        return LOCAL_CALLER
    if token is None:
        raise ServiceError(Kind.UNAUTHORIZED, "Send an API key as `Authorization: Bearer KEY`.")
    known = [
        key.removeprefix(HASH_PREFIX) if key.startswith(HASH_PREFIX) else digest(key)
        for key in keys
    ]
    # A sum, since `any` would stop at the key that fits.
    if not sum(matches(token, each) for each in known):
        raise ServiceError(Kind.UNAUTHORIZED, "This is not one of the service's API keys.")
    return digest(f"caller:{token}")[:32]


Caller = Annotated[str, Depends(_caller)]
"""The caller's id. It is the same whether the setting holds the key or its hash."""
