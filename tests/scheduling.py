"""Hooks that shorten a run of the tests, and change nothing that they check."""

import gc
import os
from pathlib import Path

import pytest

# The folders whose tests start processes and wait on them.
WAITING = [Path(__file__).parent / name for name in ("docs", "service", "stored", "workers")]


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported now lasts for the whole run, so the garbage collector need not visit it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(10_000)
        gc.enable()


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """xdist gives each runner one stretch of the list. Start every stretch with long tests.

    Their waits then overlap, and the run ends on short tests, which are easily shared out.
    """
    long, short = [], []
    for item in items:
        (long if any(map(item.path.is_relative_to, WAITING)) else short).append(item)
    items.clear()
    for runners in range(int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1")), 0, -1):
        share, first = (len(long) + len(short)) // runners, len(long) // runners
        items += long[:first] + short[: share - first]
        del long[:first], short[: share - first]
