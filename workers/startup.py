"""A worker process's life: warm up, then work until told to stop, through any outage of Redis."""

import contextlib
import gc
import logging
import sys
import time
from importlib import import_module
from pkgutil import walk_packages

import numpy as np
from redis import RedisError
from rq import Queue
from rq.exceptions import StopRequested

import unlinked
from service import packing
from service.connection import connect, explain_outage
from service.queue import open_queue, queue_name
from service.settings import Settings
from unlinked.spec import Spec
from workers.task import own_sealer
from workers.worker import RECONNECT_SECONDS, FitWorker

logger = logging.getLogger(__name__)


def main() -> None:
    try:
        settings = Settings()
        redis = connect(settings.require_redis_url())
        queue = open_queue(redis, queue_name(own_sealer().key_id))
    except ValueError as error:
        sys.exit(f"The worker cannot start: {error}")
    level = settings.log_level.upper()
    logging.basicConfig(level=level, format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    warm_up()
    # A worker's signal handler raises this, and stays installed while the next one is awaited.
    with contextlib.suppress(StopRequested):
        _work(queue, settings.time_limit, level)


def _work(queue: Queue, time_limit: float, level: str) -> None:
    while True:
        worker = None
        try:
            worker = FitWorker(queue, time_limit=time_limit)
            # At INFO, RQ writes several lines for each job and for each round of maintenance.
            worker.work(logging_level="WARNING" if level == "INFO" else level)
        except RedisError as error:
            logger.warning("%s Trying again.", explain_outage(error) or "Redis refuses the worker.")
        if worker and worker.stopping:
            return
        time.sleep(RECONNECT_SECONDS)


def warm_up() -> None:
    """Pay once, before any fork, for the imports and caches that a first fit would."""
    # These are imported where they are used, which in a forked child would be once a job.
    for module in walk_packages(unlinked.__path__, "unlinked."):
        if module.name.startswith(("unlinked.methods.", "unlinked.noise.")):
            import_module(module.name)
    sealer = own_sealer()
    sample = np.linspace(0.0, 1.0, 200)
    for family in ("gaussian", "laplace"):
        spec = Spec.parse({"x": sample, "y": sample, "noise": {"family": family, "sd": 0.1}})
        parts = sealer.unseal(sealer.seal(packing.pack(spec), "", "spec"), "", "spec")
        unlinked.fit_spec(Spec.parse(packing.unpack(parts))).model_dump_json()
    # A collection in a child would touch every object, and so copy every page.
    gc.collect()
    gc.freeze()
