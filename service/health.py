"""The routes that a supervisor or a load balancer asks."""

from typing import Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from service.context import Service
from service.problems import Kind, ServiceError, documented
from service.queue import live_workers

router = APIRouter(tags=["health"])


class Health(BaseModel):
    """The API process is alive."""

    status: Literal["ok"]


class Readiness(Health):
    """A job submitted now would be run."""

    workers: int = Field(description="How many workers are up.")


@router.get("/healthz")
async def check_health() -> Health:
    """Answer whenever the process is alive, whatever the state of Redis."""
    return Health(status="ok")


@router.get("/readyz", responses=documented(Kind.STORE_UNAVAILABLE, Kind.NO_WORKER))
def check_readiness(service: Service) -> Readiness:
    """Answer 200 when the store answers and a worker is up."""
    workers = live_workers(service.jobs.queue)
    if not workers:
        raise ServiceError(
            Kind.NO_WORKER, "Jobs are accepted, but wait until `unlinked worker` is started."
        )
    return Readiness(status="ok", workers=len(workers))
