"""The client's front door."""

import secrets
import ssl
from collections.abc import Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Self

from numpy.typing import ArrayLike
from pydantic import StrictBool, StrictInt

from unlinked.client.errors import ClientError
from unlinked.client.jobs import Jobs
from unlinked.client.models import NewStudy
from unlinked.client.studies import Study, no_result
from unlinked.client.transport import Transport, read
from unlinked.data.output import Listener
from unlinked.data.summary import Summary
from unlinked.noise import Noise
from unlinked.result import Fit
from unlinked.spec import Terms
from unlinked.study import Disclosure, Plan, Variables

if TYPE_CHECKING:
    from unlinked.fusion import Fused


class _Opening(Plan):
    """Catches a misspelt or mistyped term here. The limits are the service's to judge."""

    title: str
    purpose: str | None = None
    variables: Variables | None = None
    disclosure: Disclosure | None = None
    share_result: StrictBool | None = None
    expires_in: StrictInt | None = None


class Client:
    """Fits, jobs and studies through a service.

    Args:
        url: The service's address.
        api_key: For jobs and for opening studies, if the service has keys.
        retries: How often to repeat a request after a passing fault, where that is safe.
        allow_http: Permit plain http to another machine.
        verify: The TLS settings, for a private authority or a client certificate.
    """

    def __init__(
        self,
        url: str,
        api_key: str | None = None,
        *,
        retries: int = 5,
        allow_http: bool = False,
        verify: ssl.SSLContext | None = None,
    ) -> None:
        self._transport = Transport(url, retries, allow_http, verify)
        self._key = api_key
        self.jobs = Jobs(self._transport, api_key)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections."""
        self._transport.close()

    def fit(
        self,
        x: ArrayLike | Summary,
        y: ArrayLike | Summary,
        noise: Noise | Mapping[str, Any] | None = None,
        *,
        progress: Listener | None = None,
        timeout: float | None = None,
        **options: Any,
    ) -> Fit:
        """Do what `unlinked.fit` does, on the service. Ctrl-C cancels the job.

        Raises:
            SpecError: The input is not valid. Nothing was sent.
            NoResultError: The job failed or was canceled. It is a `FitError` too.
            WaitTimeoutError: `timeout` seconds have passed. The job, which it names, carries on.
            ClientError: The service refused, or could not be reached.
        """
        job = self.jobs.submit(x, y, noise, **options)
        try:
            job = self.jobs.wait(job.id, progress=progress, timeout=timeout)
        except KeyboardInterrupt:
            with suppress(ClientError):
                self.jobs.cancel(job.id)
            raise
        if job.result is None:
            raise no_result("job", job)
        return job.result

    def fuse(self, x_frame: Any, y_frame: Any, **options: Any) -> "Fused":
        """Do what `unlinked.fuse` does. Only the columns that the fit needs are sent."""
        from unlinked.fusion import fuse

        return fuse(x_frame, y_frame, fitter=self.fit, **options)

    def create_study(
        self,
        title: str,
        spec: Terms | Mapping[str, Any] | None = None,
        *,
        idempotency_key: str | None = None,
        **terms: Any,
    ) -> NewStudy:
        """Open a study, and get its tokens.

        `spec` is a spec without samples; `terms` are `purpose`, `variables`, `labels`,
        `disclosure`, `share_result` and `expires_in`. `variables` names X and Y, as in
        `{"x": {"name": "Income", "unit": "francs"}, "y": {"name": "Food"}}`, and `labels` lists
        those that uploads must use, as in `{"strata": ["north", "south"]}`. The term `shared`
        names the variables that both providers must send; with it, `spec` may be left out.
        With `privacy`, as in `{"y": {"bounds": [0, 2000], "epsilon": 1}}`, the service takes only
        a private summary from each side that it names.

        A retry never opens a second study. Give an `idempotency_key` of your own for that to hold
        across runs of your program too, and keep it as secret as the tokens that it gives.
        """
        if isinstance(spec, Terms):  # its defaults may change with `shared`
            spec = {name: getattr(spec, name) for name in spec.model_fields_set}
        checked = _Opening.parse({"title": title, "spec": dict(spec or {}), **terms})
        body = checked.model_dump_json(exclude_none=True).encode()
        once = {"Idempotency-Key": idempotency_key or secrets.token_hex(16)}
        reply = self._transport.send("POST", "/v1/studies", self._key, body, headers=once)
        return read(NewStudy, reply)

    def study(self, study_id: str, token: str) -> Study:
        """Act in a study as the party whose token this is. No API key is needed, or sent."""
        return Study(self._transport, study_id, token)
