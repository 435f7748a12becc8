"""The route that Prometheus reads."""

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from service.http.auth import Caller
from service.http.context import Service
from service.ops.metrics import exposition
from service.problems import Kind, documented

router = APIRouter(tags=["health"])


@router.get(
    "/metrics",
    response_class=PlainTextResponse,
    responses=documented(Kind.UNAUTHORIZED, Kind.STORE_UNAVAILABLE),
)
def get_metrics(service: Service, _: Caller) -> PlainTextResponse:
    """Get the queue's depth, the workers, and the jobs' waits, times and outcomes."""
    return PlainTextResponse(exposition(service.jobs.redis), media_type=CONTENT_TYPE_LATEST)
