"""The routes that a supervisor, a load balancer or Prometheus asks."""

from typing import Literal

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel, Field

from service.http.auth import Caller
from service.jobs.routes import Jobs
from service.ops.metrics import exposition
from service.problems import Kind, ServiceError, documented
from service.storage.queue import stranded, worker_queues
from service.storage.rights import missing_rights

router = APIRouter(tags=["health"])


class Health(BaseModel):
    """The API process is alive."""

    status: Literal["ok"]


class Readiness(Health):
    """A job submitted now would be run."""

    workers: int = Field(description="How many workers are up.")
    warnings: list[str] = Field(description="Names each key whose jobs wait for a worker.")


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def check_health() -> Health:
    """Answer whenever the process is alive, whatever the state of Redis."""
    return Health(status="ok")


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=documented(Kind.STORE_UNAVAILABLE, Kind.NO_WORKER, Kind.WRONG_KEY))
def check_readiness(jobs: Jobs) -> Readiness:
    """Answer 200 when the store takes writes and a worker with the same sealing key is up."""
    if missing := missing_rights(jobs.redis):
        raise ServiceError(
            Kind.STORE_UNAVAILABLE, f"The service's Redis user lacks {' '.join(missing)}."
        )
    jobs.redis.try_writing()
    queues = list(worker_queues(jobs.redis).values())
    if not queues:
        raise ServiceError(
            Kind.NO_WORKER, "Jobs are accepted, but wait until `unlinked worker` is started."
        )
    if jobs.queue.name not in queues:
        raise ServiceError(
            Kind.WRONG_KEY,
            f"No worker has the API's sealing key, {jobs.sealer.key_id}. Jobs are accepted, but "
            "wait until the API and a worker have the same UNLINKED_SEAL_KEY.",
        )
    return Readiness(
        status="ok",
        workers=queues.count(jobs.queue.name),
        warnings=list(stranded(jobs.redis).values()),
    )


@router.get(
    "/metrics",
    response_class=PlainTextResponse,
    responses=documented(Kind.UNAUTHORIZED, Kind.STORE_UNAVAILABLE),
)
def get_metrics(jobs: Jobs, _: Caller) -> PlainTextResponse:
    """Get the queue's depth, the workers, and the jobs' waits, times and outcomes."""
    return PlainTextResponse(exposition(jobs.redis), media_type=CONTENT_TYPE_LATEST)
