"""The routes under /v1/jobs."""

import contextlib
import logging
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, StreamingResponse
from redis import RedisError
from starlette.concurrency import run_in_threadpool

from service.http import reports
from service.http.auth import Caller
from service.http.bodies import JSON
from service.http.context import Config, shared
from service.http.files import JobOptions
from service.http.inputs import (
    IdempotencyKey,
    JsonBody,
    WaitSeconds,
    documented_body,
    idempotency_header,
)
from service.http.parsing import parse_json
from service.http.room import BodyPlace
from service.http.uploads import BAD_BODY, JobBody, documented_form
from service.jobs import examples
from service.jobs.knots_csv import CsvResponse, attachment, download, download_estimates
from service.jobs.models import Job, JobPage, PageQuery, Points, Predictions
from service.jobs.store import JobStore
from service.jobs.waiting import POLL_SECONDS, RETRY_AFTER, Waiting
from service.ops import logs
from service.problems import Kind, documented
from service.storage import donors
from unlinked.spec import Spec

logger = logging.getLogger(__name__)

router = APIRouter(
    prefix="/v1/jobs",
    tags=["jobs"],
    responses=documented(Kind.UNAUTHORIZED, Kind.STORE_UNAVAILABLE),
)

Jobs = Annotated[JobStore, shared("jobs")]

JobKey = Annotated[
    IdempotencyKey,
    idempotency_header("The same spec under the same key gives the first job, while that is kept."),
]

_LOCATION: dict[str, Any] = {
    "Location": {"description": "The job's path.", "schema": {"type": "string"}}
}


@router.post(
    "",
    status_code=202,
    response_description="The job is stored and queued.",
    responses={
        201: {"model": Job, "description": "The job ended within the wait.", "headers": _LOCATION},
        202: {"headers": _LOCATION | RETRY_AFTER},
        **documented(
            Kind.NOT_FOUND,
            *BAD_BODY,
            Kind.IDEMPOTENCY_KEY_REUSED,
            Kind.TOO_MANY_JOBS,
        ),
    },
    openapi_extra=documented_body(
        Spec,
        examples.SPECS,
        documented_form(
            JobOptions,
            ["x", "y"],
            "pairs",
            "reference",
            "links",
            about="a spec without samples, and ",
        ),
    ),
)
async def submit_job(
    jobs: Jobs,
    waiters: Waiting,
    settings: Config,
    caller: Caller,
    body: JobBody,
    place: BodyPlace,
    wait: WaitSeconds,
    request: Request,
    response: Response,
    idempotency_key: JobKey = None,
) -> Job:
    """Fit a monotone curve to two unlinked samples, given as JSON or as files.

    They are erased when the job ends.
    """
    job = await run_in_threadpool(
        lambda: jobs.submit(
            caller,
            *body.job(),
            retention=settings.result_ttl,
            idempotency_key=idempotency_key,
            max_queued=settings.max_queued_jobs,
            max_per_caller=settings.max_jobs_per_caller,
        )
    )
    place.close()  # The wait needs neither the body nor its turn.
    logs.job_id.set(job.id)
    logger.info("The job is stored.")
    if wait:
        # The job is stored, so even if Redis goes away now the caller must learn its id.
        with contextlib.suppress(RedisError):
            job = await waiters.wait(job.id, wait, partial(jobs.get, caller, job.id))
    response.headers["Location"] = request.url_for("get_job", job_id=job.id).path
    if wait and job.status.ended:
        response.status_code = 201
    else:
        response.headers["Retry-After"] = str(POLL_SECONDS)
    return job


@router.get("", responses=documented(Kind.INVALID_REQUEST))
def list_jobs(jobs: Jobs, caller: Caller, query: Annotated[PageQuery, Query()]) -> JobPage:
    """List the caller's jobs, newest first, without their results."""
    return jobs.page(caller, query.limit, query.cursor)


@router.get("/{job_id}", responses={200: {"headers": RETRY_AFTER}, **documented(Kind.NOT_FOUND)})
async def get_job(
    jobs: Jobs, waiters: Waiting, caller: Caller, job_id: str, wait: WaitSeconds, response: Response
) -> Job:
    """Get a job: its status and progress, and at the end its result or error."""
    job = await waiters.wait(job_id, wait, partial(jobs.get, caller, job_id))
    if not job.status.ended:
        response.headers["Retry-After"] = str(POLL_SECONDS)
    return job


@router.post("/{job_id}/cancel", responses=documented(Kind.NOT_FOUND, Kind.ALREADY_ENDED))
def cancel_job(jobs: Jobs, caller: Caller, job_id: str) -> Job:
    """Stop a queued or running job, and erase its samples. Canceling twice does no harm."""
    return jobs.cancel(caller, job_id)


@router.delete("/{job_id}", status_code=204, responses=documented(Kind.NOT_FOUND))
def delete_job(jobs: Jobs, caller: Caller, job_id: str) -> None:
    """Erase a job with its samples and result, stopping it if need be."""
    jobs.delete(caller, job_id)


@router.post(
    "/{job_id}/predict",
    response_model=Predictions,
    responses=documented(Kind.NOT_FOUND, Kind.NO_RESULT, *BAD_BODY),
    openapi_extra=documented_body(Points, examples.POINTS),
)
def predict(jobs: Jobs, settings: Config, caller: Caller, job_id: str, body: JsonBody) -> Response:
    """Evaluate the fitted curve at new values of x."""
    fit = jobs.result(caller, job_id)
    y = parse_json(Points, body, settings).on(fit)
    return Response(Predictions.json_of(y), media_type=JSON)


@router.get(
    "/{job_id}/curve.csv",
    response_class=CsvResponse,
    responses=documented(Kind.NOT_FOUND, Kind.NO_RESULT),
)
def get_curve(jobs: Jobs, caller: Caller, job_id: str) -> CsvResponse:
    """Download the knots, with the columns `x`, `value`, `count` and `mass`.

    With strata, `stratum` follows, and is empty for the pooled curve. With a band, `lower` and
    `upper` come last.
    """
    return download(jobs.result(caller, job_id), job_id)


@router.get(
    "/{job_id}/estimates.csv",
    response_class=CsvResponse,
    responses=documented(Kind.NOT_FOUND, Kind.NO_RESULT),
)
def get_estimates(jobs: Jobs, caller: Caller, job_id: str) -> CsvResponse:
    """Download the rows of every estimate that the spec asked for."""
    return download_estimates(jobs.result(caller, job_id), job_id)


@router.get(
    "/{job_id}/donors",
    response_class=CsvResponse,
    responses={
        200: {"content": {donors.NPY: {"schema": {"type": "string", "format": "binary"}}}},
        **documented(Kind.NOT_FOUND, Kind.NO_RESULT, Kind.INVALID_REQUEST),
    },
)
def get_donors(
    jobs: Jobs,
    caller: Caller,
    job_id: str,
    request: Request,
    form: Annotated[Literal["csv", "npy"] | None, Query(alias="format")] = None,
) -> Response:
    """Download each X's donor: a row of Y, counted from 0 as they were given, or -1 for none.

    CSV, the default, has a row for each X and a column for each imputation. npy is its transpose.
    """
    rows = jobs.donors(caller, job_id)
    form = form or ("npy" if donors.NPY in request.headers.get("accept", "") else "csv")
    write, kind = (donors.as_npy, donors.NPY) if form == "npy" else (donors.as_csv, "text/csv")
    headers = attachment(f"donors-{job_id}.{form}")
    return StreamingResponse(write(rows), headers=headers, media_type=kind)


@router.get(
    "/{job_id}/report",
    response_class=HTMLResponse,
    responses=documented(Kind.NOT_FOUND, Kind.NO_RESULT, Kind.INVALID_REQUEST),
)
def get_report(jobs: Jobs, caller: Caller, job_id: str, query: reports.ReportQuery) -> HTMLResponse:
    """Get the result as one self-contained page, to read, print or mail."""
    fit, title = jobs.titled_result(caller, job_id)
    return reports.page(fit, query, title)
