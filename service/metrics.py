"""Figures for Prometheus. They are kept in Redis, so that every API process gives the same."""

import contextlib
import math
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from typing import cast

from prometheus_client import generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString
from redis import Redis, RedisError

from service.jobs import keys
from service.queue import LONG_SUFFIX, depths, live_workers

# The name holds the format's version.
KEY = "unlinked:metrics:1"
_BOUNDS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3600, math.inf)
_TIMES = {
    "wait": "From a job's submission to the start of its last attempt.",
    "fit": "From that start to the job's end.",
}


def record_job(
    redis: Redis, *, outcome: str, wait_seconds: float | None, fit_seconds: float | None
) -> None:
    """Count an ended job. A count is not worth failing a job for, so an outage loses it."""
    with contextlib.suppress(RedisError), redis.pipeline() as pipeline:
        pipeline.hincrby(KEY, f"outcome:{outcome}")
        for name, seconds in zip(_TIMES, (wait_seconds, fit_seconds), strict=True):
            if seconds is not None:
                pipeline.hincrby(KEY, f"{name}:{next(b for b in _BOUNDS if seconds <= b)}")
                pipeline.hincrbyfloat(KEY, f"{name}:sum", max(seconds, 0.0))
        pipeline.execute()


def exposition(redis: Redis) -> bytes:
    """Write every figure in Prometheus's text format."""
    return generate_latest(_Stored(redis))


class _Stored(Collector):
    def __init__(self, redis: Redis) -> None:
        self._redis = redis

    def collect(self) -> Iterator[Metric]:
        redis = self._redis
        stored = cast("dict[bytes, bytes]", redis.hgetall(KEY))
        counts = {name.decode(): float(value) for name, value in stored.items()}
        waiting: Counter[str] = Counter()
        for name, depth in depths(redis).items():
            waiting["long" if name.endswith(LONG_SUFFIX) else "quick"] += depth
        queued = GaugeMetricFamily("unlinked_queue_depth", "Jobs that wait.", labels=["lane"])
        for lane in ("quick", "long"):
            queued.add_metric([lane], waiting[lane])
        yield queued
        running = cast("int", redis.scard(keys.RUNNING))
        yield GaugeMetricFamily("unlinked_jobs_running", "Jobs that run.", running)
        yield GaugeMetricFamily("unlinked_workers", "Workers that are alive.", live_workers(redis))

        ended = CounterMetricFamily("unlinked_jobs", "Jobs that have ended.", labels=["outcome"])
        for name in sorted(counts):
            if name.startswith("outcome:"):
                ended.add_metric([name.removeprefix("outcome:")], counts[name])
        yield ended
        for name, about in _TIMES.items():
            totals = accumulate(counts.get(f"{name}:{bound}", 0.0) for bound in _BOUNDS)
            buckets = list(zip(map(floatToGoString, _BOUNDS), totals, strict=True))
            yield HistogramMetricFamily(
                f"unlinked_{name}_seconds", about, buckets, counts.get(f"{name}:sum", 0.0)
            )
