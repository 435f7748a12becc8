"""Figures for Prometheus. They are kept in Redis, so that every API process gives the same."""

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

from service.storage.connection import Store
from service.storage.queue import LONG_SUFFIX, depths, live_workers

_BOUNDS = ("0.01", "0.03", "0.1", "0.3", "1", "3", "10", "30", "100", "300", "1000", "3600", "+Inf")
_TIMES = {
    "wait": "From a job's submission to the start of its last attempt.",
    "fit": "From that start to the job's end.",
}

# For the script that ends a job, so that each is counted exactly once. Times are in microseconds.
COUNT = f"""
local function observe(name, from, to)
    local seconds = math.max(to - from, 0) / 1e6
    for _, bound in ipairs({{{", ".join(map(repr, _BOUNDS))}}}) do
        if bound == '+Inf' or seconds <= tonumber(bound) then
            write('HINCRBY', METRICS, name .. ':' .. bound, 1)
            break
        end
    end
    write('HINCRBYFLOAT', METRICS, name .. ':sum', seconds)
end

local function count(outcome, created, started, ended)
    write('HINCRBY', METRICS, 'outcome:' .. outcome, 1)
    if started then
        observe('wait', created, started)
        observe('fit', started, ended)
    end
end
"""


def exposition(redis: Store) -> bytes:
    """Write every figure in Prometheus's text format."""
    return generate_latest(_Stored(redis))


class _Stored(Collector):
    def __init__(self, redis: Store) -> None:
        self._redis = redis

    def collect(self) -> Iterator[Metric]:
        redis = self._redis
        stored = cast("dict[bytes, bytes]", redis.hgetall(redis.names.metrics))
        counts = {name.decode(): float(value) for name, value in stored.items()}
        waiting: Counter[str] = Counter()
        for name, depth in depths(redis).items():
            waiting["long" if name.endswith(LONG_SUFFIX) else "quick"] += depth
        queued = GaugeMetricFamily("unlinked_queue_depth", "Jobs that wait.", labels=["lane"])
        for lane in ("quick", "long"):
            queued.add_metric([lane], waiting[lane])
        yield queued
        yield GaugeMetricFamily(
            "unlinked_jobs_running", "Jobs that run.", redis.scard(redis.names.running)
        )
        yield GaugeMetricFamily("unlinked_workers", "Workers that are alive.", live_workers(redis))

        ended = CounterMetricFamily("unlinked_jobs", "Jobs that have ended.", labels=["outcome"])
        for name in sorted(counts):
            if name.startswith("outcome:"):
                ended.add_metric([name.removeprefix("outcome:")], counts[name])
        yield ended
        for name, about in _TIMES.items():
            totals = accumulate(counts.get(f"{name}:{bound}", 0.0) for bound in _BOUNDS)
            buckets = list(zip(_BOUNDS, totals, strict=True))
            yield HistogramMetricFamily(
                f"unlinked_{name}_seconds", about, buckets, counts.get(f"{name}:sum", 0.0)
            )
