"""Real services for any test to use. Each starts once in a test process, when first asked for."""

from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from service.cli import app
from tests.service.harness import running_api, running_worker, until
from tests.service.stack.commands import UNLINKED, Command, new_keys
from unlinked.client import Client


@pytest.fixture(scope="session")
def idle_api(redis_url):
    with running_api(f"{redis_url}?db=1") as api:
        yield api


@pytest.fixture
def idle(idle_api):
    """An API with an empty store and no worker."""
    idle_api.redis.flushdb()
    return idle_api


@pytest.fixture(scope="session")
def working_api(redis_url):
    with running_api(f"{redis_url}?db=2") as api, running_worker(api.redis_url) as api.worker:
        until(lambda: api.get("/readyz").is_success)
        yield api


@pytest.fixture(scope="module")
def api(working_api):
    """An API with one worker, whose store holds nothing from another module's tests."""
    working_api.redis.delete("unlinked:metrics", *working_api.stored_keys())
    return working_api


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A real `unlinked serve`, which knows only the hash of its one API key."""
    folder, keys = tmp_path_factory.mktemp("service"), new_keys()
    options = ["--port", 0, "--workers", 1, "--data-dir", folder / "data"]
    command = Command([UNLINKED, "serve", *options], folder, keys)
    try:
        yield SimpleNamespace(url=command.url, key=keys["UNLINKED_API_KEY"])
    finally:
        command.close()


@pytest.fixture
def client(service):
    with Client(service.url, api_key=service.key) as client:
        yield client


@pytest.fixture
def study(service):
    """Runs `unlinked study`. Gives its output, or the one line with which it fails."""

    def study(*arguments, fails=False, notes=0, piped=None, **variables):
        variables = {"UNLINKED_URL": service.url, "UNLINKED_API_KEY": service.key} | variables
        done = CliRunner().invoke(
            app, ["study", *map(str, arguments)], input=piped, env=variables, catch_exceptions=False
        )
        assert (done.exit_code, done.stderr.count("\n")) == (fails, fails + notes), done.output
        return done.stderr if fails else done.stdout

    return study
