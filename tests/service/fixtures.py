"""Fixtures for the tests of the API and of the workers. Each API has a database of its own."""

import pytest

from tests.service.harness import running_api, running_worker, until


@pytest.fixture(scope="module")
def idle_api(redis_url):
    with running_api(f"{redis_url}?db=1") as api:
        yield api


@pytest.fixture
def idle(idle_api):
    """An API with an empty store and no worker."""
    idle_api.redis.flushdb()
    return idle_api


@pytest.fixture(scope="module")
def api(redis_url):
    """An API with one worker."""
    with running_api(f"{redis_url}?db=2") as api:
        api.redis.flushdb()
        with running_worker(api.redis_url) as api.worker:
            until(lambda: api.get("/readyz").is_success)
            yield api
