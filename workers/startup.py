"""A worker process's life: warm up, then work until told to stop, through any outage of Redis."""

import gc
import sys
from importlib import import_module

import numpy as np

import unlinked
from service.ops import logs
from service.settings import Settings
from service.storage import packing
from service.storage.connection import connect
from service.storage.queue import queue_for
from unlinked.spec import Spec
from workers.task import own_sealer
from workers.worker import FitWorker


def main() -> None:
    try:
        settings = Settings()
        redis = connect(settings.require_redis_url(), settings.key_prefix)
        queue = queue_for(redis, own_sealer().key_id)
    except ValueError as error:
        sys.exit(f"The worker cannot start: {error}")
    logs.configure(settings.log_level, settings.log_format)
    warm_up()
    FitWorker(queue, time_limit=settings.time_limit).run()


def warm_up() -> None:
    """Pay once, before any fork, for the imports and caches that a first fit would."""
    # These are imported where they are used, which in a forked child would be once a job.
    for name in ("fft", "interpolate", "linalg", "ndimage", "optimize", "special"):
        import_module(f"scipy.{name}")
    sealer = own_sealer()
    sample = np.linspace(0.0, 1.0, 200)
    for family in ("gaussian", "laplace"):
        spec = Spec.parse({"x": sample, "y": sample, "noise": {"family": family, "sd": 0.1}})
        parts = sealer.unseal(sealer.seal(packing.pack(spec), "", "spec"), "", "spec")
        unlinked.fit_spec(Spec.parse(packing.unpack(parts))).model_dump_json()
    # A collection in a child would touch every object, and so copy every page.
    gc.collect()
    gc.freeze()
