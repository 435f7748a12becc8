"""The routes that a supervisor or a load balancer asks."""

from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from service.http.context import Service
from service.problems import Kind, ServiceError, documented
from service.storage.queue import stranded, worker_queues

router = APIRouter(tags=["health"])


class Health(BaseModel):
    """The API process is alive."""

    status: Literal["ok"]


class Readiness(Health):
    """A job submitted now would be run."""

    workers: int = Field(description="How many workers are up.")
    warnings: list[str] = Field(description="Names each key whose jobs wait for a worker.")


@router.get("/healthz")
async def check_health() -> Health:
    """Answer whenever the process is alive, whatever the state of Redis."""
    return Health(status="ok")


@router.get("/readyz", responses=documented(Kind.STORE_UNAVAILABLE, Kind.NO_WORKER, Kind.WRONG_KEY))
def check_readiness(service: Service) -> Readiness:
    """Answer 200 when the store answers and a worker with the same sealing key is up."""
    jobs = service.jobs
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
