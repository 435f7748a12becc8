"""Every setting of the service, with its default. Each is read from an `UNLINKED_*` variable."""

import os
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict
from redis.connection import parse_url

DAY = 24 * 60 * 60

LogLevel = Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)]


def default_data_dir() -> Path:
    """One folder a user, so that results are found again from any working directory."""
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "unlinked"


class Settings(BaseSettings):
    """What the API, the workers and their supervisor are told."""

    # An error must not repeat its input, which may hold Redis's password.
    model_config = SettingsConfigDict(
        env_prefix="UNLINKED_", env_ignore_empty=True, hide_input_in_errors=True, frozen=True
    )

    host: str = Field(default="127.0.0.1", min_length=1)
    """The address that the API listens on."""

    port: int = Field(default=8000, ge=0, le=65535)
    """The API's port; 0 takes any free one."""

    data_dir: Path = Field(default_factory=default_data_dir)
    """Where the embedded server keeps its files."""

    workers: int | None = Field(default=None, ge=0, le=1024)
    """How many workers to start; None means one for each usable core."""

    redis_url: str | None = Field(default=None, repr=False)
    """The Redis to use. With None, `unlinked serve` starts one and gives its URL to the rest."""

    result_ttl: int = Field(default=30 * DAY, ge=1, le=36500 * DAY)
    """Seconds for which a job and its result are kept after it ends."""

    time_limit: float = Field(default=3600.0, gt=0, le=365 * DAY)
    """Seconds after which a fit stops and returns its best curve."""

    log_level: LogLevel = "info"

    def require_redis_url(self) -> str:
        """For the API and the workers, which start no server of their own."""
        if self.redis_url is None:
            raise ValueError(
                "set UNLINKED_REDIS_URL, or run `unlinked serve`, which starts a store"
            )
        return self.redis_url

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, folder: Path) -> Path:
        return folder.expanduser().absolute()

    @field_validator("redis_url")
    @classmethod
    def _readable(cls, url: str | None) -> str | None:
        if url is not None:
            try:
                parse_url(url)  # type: ignore[no-untyped-call]
            except ValueError:
                # The parser's own message can quote a piece of the password.
                raise ValueError(
                    "expected redis://[:PASSWORD@]HOST[:PORT][/DB], rediss://... or unix:///PATH,"
                    " with any special character in the password percent-encoded"
                ) from None
        return url
