"""Every setting of the service, with its default. Each is read from an `UNLINKED_*` variable."""

import base64
import os
import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from redis.connection import parse_url

DAY = 24 * 60 * 60
HASH_PREFIX = "sha256:"
# A plain hash protects only a key that is too long to guess.
SHORTEST_API_KEY = 20

LogLevel = Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)]


def default_data_dir() -> Path:
    """One folder a user, so that results are found again from any working directory."""
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share") / "unlinked"


def decode_seal_key(text: str) -> bytes:
    """Read 32 bytes from hexadecimal or base64, as `openssl rand` writes them."""
    text = text.strip()
    if re.fullmatch("[0-9a-fA-F]{64}", text):
        return bytes.fromhex(text)
    if re.fullmatch("[A-Za-z0-9+/_-]{43}=?", text):
        return base64.urlsafe_b64decode(text[:43] + "=")
    raise ValueError("expected 32 bytes in hexadecimal or base64, as `unlinked key seal` makes")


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

    key_prefix: str = "unlinked"
    """Begins the names in Redis. Deployments that share a database each need their own."""

    store_server: str | None = None
    """The `valkey-server` or `redis-server` that `unlinked serve` starts; None looks for one."""

    root_path: str = ""
    """The path under which a proxy offers the service, such as `/unlinked`."""

    api_keys: Annotated[tuple[SecretStr, ...], NoDecode] = ()
    """Who may submit jobs and open studies: keys, or their hashes. With none, loopback alone."""

    seal_key: SecretStr | None = None
    """Seals the samples in the store. The API and every worker need the same one."""

    study_ttl: int = Field(default=14 * DAY, ge=1, le=36500 * DAY)
    """Seconds for which a study waits for its samples, unless its terms say otherwise."""

    result_ttl: int = Field(default=30 * DAY, ge=1, le=36500 * DAY)
    """Seconds for which a job and its result are kept after it ends."""

    time_limit: float = Field(default=3600.0, gt=0, le=365 * DAY)
    """Seconds after which a fit stops and returns its best curve."""

    max_body_bytes: int = Field(default=512 * 2**20, ge=1)
    """The most bytes in a request's body, and in a file once it is unpacked."""

    max_held_bytes: int | None = Field(default=None, ge=1)
    """The most bytes in all the bodies that the API holds; never less than `max_body_bytes`."""

    body_time_limit: float = Field(default=600.0, gt=0, le=DAY)
    """Seconds within which a request's body must arrive."""

    max_read_memory: int | None = Field(default=None, ge=1)
    """The most bytes of memory for reading one upload; None follows `max_body_bytes`."""

    read_time_limit: float = Field(default=120.0, gt=0, le=DAY)
    """Seconds after which the reading of an upload is given up."""

    max_rows: int = Field(default=10_000_000, ge=2)
    """The most values in a sample, candidates in `links`, or records in an uploaded file."""

    max_donors: int = Field(default=25_000_000, ge=0)
    """The most row numbers that a job may keep: its `imputations` times the records of X."""

    max_strata: int = Field(default=1000, ge=1, le=1000)
    """The most different labels in a sample."""

    max_replicates: Annotated[int, AfterValidator(lambda n: min(n, 100_000))] = Field(2000, ge=20)
    """The most replicates behind a band. The library takes no more than 100,000."""

    max_mixture_parts: int = Field(default=64, ge=1, le=64)
    """The most parts in a Gaussian mixture."""

    max_nesting: int = Field(default=16, ge=6, le=200)
    """How deep a body's JSON may be nested. A valid one needs 6."""

    max_queued_jobs: int = Field(default=10_000, ge=1)
    """The most jobs that may wait at once."""

    max_jobs_per_caller: int = Field(default=2000, ge=1)
    """The most unfinished jobs of one caller."""

    log_level: LogLevel = "info"

    log_format: Literal["text", "json"] = "text"

    def require_redis_url(self) -> str:
        """For the API and the workers, which start no server of their own."""
        if self.redis_url is None:
            raise ValueError(
                "set UNLINKED_REDIS_URL, or run `unlinked serve`, which starts a store"
            )
        return self.redis_url

    def require_seal_key(self) -> bytes:
        """The 32 bytes of the key, for the API and the workers, which make none of their own."""
        if self.seal_key is None:
            raise ValueError(
                "set UNLINKED_SEAL_KEY to the key that the API and its workers share;"
                " `unlinked key seal` makes one"
            )
        return decode_seal_key(self.seal_key.get_secret_value())

    @field_validator("seal_key")
    @classmethod
    def _is_a_key(cls, key: SecretStr | None) -> SecretStr | None:
        if key is not None:
            decode_seal_key(key.get_secret_value())
        return key

    @field_validator("api_keys", mode="before")
    @classmethod
    def _listed(cls, keys: object) -> object:
        # A list of nothing but commas keeps its empty key, so that it cannot turn the keys off.
        return re.split(r"[,\s]+", keys.strip(", \t\r\n")) if isinstance(keys, str) else keys

    @field_validator("api_keys")
    @classmethod
    def _are_keys(cls, keys: tuple[SecretStr, ...]) -> tuple[SecretStr, ...]:
        form = f"{HASH_PREFIX}[0-9a-f]{{64}}|[A-Za-z0-9._~+/=-]{{{SHORTEST_API_KEY},}}"
        for place, key in enumerate(keys, start=1):
            if not re.fullmatch(form, key.get_secret_value()):
                raise ValueError(
                    f"entry {place} is neither a key of {SHORTEST_API_KEY} or more letters and"
                    f" digits nor a hash ({HASH_PREFIX}...); `unlinked key api` makes both"
                )
        return keys

    @field_validator("key_prefix")
    @classmethod
    def _is_a_prefix(cls, prefix: str) -> str:
        prefix = prefix.removesuffix(":")
        # With these parts, one deployment's keys could pass for another's.
        if not re.fullmatch("[A-Za-z0-9_.:-]{1,100}", prefix) or re.search(
            "^rq(:|$)|:(job|study|sample)(:|$)", prefix
        ):
            raise ValueError(
                "expected up to 100 letters, digits and the signs _ . : -, that neither begin"
                " with rq: nor have :job, :study or :sample as a part"
            )
        return prefix

    @field_validator("root_path")
    @classmethod
    def _is_a_path(cls, path: str) -> str:
        if not re.fullmatch("(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*/?", path):
            raise ValueError("expected a path that begins with a slash, such as /unlinked")
        if re.match("/(v1|docs|static)(/|$)", path):
            raise ValueError("it must not begin as one of the service's own paths does")
        return path.removesuffix("/")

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
