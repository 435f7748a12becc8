"""The routes under /v1/jobs."""

import io
import json
import secrets
import warnings
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import urlencode

import numpy as np
from numpy.typing import ArrayLike

from unlinked.client.bodies import encode
from unlinked.client.errors import BadReplyError, ConflictError
from unlinked.client.models import Job, JobPage, Predictions
from unlinked.client.transport import Transport, checked_id, read
from unlinked.data.arrays import Floats, Indices, Numbers
from unlinked.data.labels import Label
from unlinked.data.model import Input
from unlinked.data.output import Listener
from unlinked.data.summary import Summary
from unlinked.noise import Noise
from unlinked.spec import Spec


class _Points(Input):
    x: Numbers


class Jobs:
    """The caller's jobs, as `Client.jobs`."""

    def __init__(self, transport: Transport, api_key: str | None) -> None:
        self._transport = transport
        self._key = api_key

    def submit(
        self,
        x: ArrayLike | Summary,
        y: ArrayLike | Summary,
        noise: Noise | Mapping[str, Any] | None = None,
        *,
        idempotency_key: str | None = None,
        **options: Any,
    ) -> Job:
        """Queue a fit, with the arguments of `unlinked.fit`. A retry never makes a second job.

        Give an `idempotency_key` of your own for that to hold across runs of your program too.
        """
        spec = Spec.parse({"x": x, "y": y, "noise": noise, **options})
        body, kind = encode(spec)
        headers = {
            "Idempotency-Key": idempotency_key or secrets.token_hex(16),
            "Content-Type": kind,
        }
        reply = self._transport.send("POST", "/v1/jobs", self._key, body, headers=headers)
        return self._whole(read(Job, reply))

    def get(self, job_id: str) -> Job:
        """The job as it stands."""
        return self._whole(read(Job, self._transport.send("GET", _path(job_id), self._key)))

    def wait(
        self, job_id: str, *, progress: Listener | None = None, timeout: float | None = None
    ) -> Job:
        """The job once it has ended, however it ends; or `WaitTimeoutError`."""
        return self._whole(self._transport.poll(_path(job_id), self._key, Job, progress, timeout))

    def _whole(self, job: Job) -> Job:
        """Give a result its donors, which are no part of its JSON."""
        if job.result is None or not job.imputations:
            return job
        try:
            reply = self._transport.send("GET", f"{_path(job.id)}/donors?format=npy", self._key)
        except ConflictError as error:
            warnings.warn(error.problem.detail, stacklevel=3)
            return job
        try:
            donors: Indices = np.lib.format.read_array(io.BytesIO(reply.content)).astype(np.intp)
        except ValueError:
            raise BadReplyError("The reply holds no donors. Check the URL") from None
        return job.model_copy(update={"result": job.result.with_donors(donors)})

    def list(self, page_size: int = 100) -> Iterator[Job]:
        """Every job, newest first, without its result. Pages are fetched as they are needed."""
        query: dict[str, int | str] = {"limit": page_size}
        while True:
            reply = self._transport.send("GET", f"/v1/jobs?{urlencode(query)}", self._key)
            page = read(JobPage, reply)
            yield from page.jobs
            if page.next_cursor is None:
                return
            query["cursor"] = page.next_cursor

    def cancel(self, job_id: str) -> Job:
        """Stop a queued or running job."""
        return read(Job, self._transport.send("POST", f"{_path(job_id)}/cancel", self._key))

    def delete(self, job_id: str) -> None:
        """Erase a job and its result."""
        self._transport.send("DELETE", _path(job_id), self._key)

    def predict(self, job_id: str, x: ArrayLike, *, stratum: Label | None = None) -> Floats:
        """Evaluate a job's curve, or one stratum's, at a column of numbers."""
        body = json.dumps({"x": _Points.parse({"x": x}).x.tolist(), "stratum": stratum}).encode()
        reply = self._transport.send("POST", f"{_path(job_id)}/predict", self._key, body)
        return np.array(read(Predictions, reply).y)


def _path(job_id: str) -> str:
    return f"/v1/jobs/{checked_id(job_id)}"
