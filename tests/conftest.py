import os
import secrets
import subprocess
import time
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from service.stack.embedded import embedded_store
from service.stack.servers import servers
from workers.__main__ import THREAD_LIMITS

# The cores are shared among test processes, where BLAS's own threads would only spin.
os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))

pytest.register_assert_rewrite("tests.service.stack.commands", "tests.unlinked.cases")
pytest_plugins = ["tests.scheduling", "tests.service.fixtures", "tests.service.proxy"]

settings.register_profile(
    "quick",
    max_examples=50,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("long", settings.get_profile("quick"))
settings.load_profile("quick")

# A developer's own settings must not point a test at a real Redis or data folder.
for name in list(os.environ):
    if name.startswith("UNLINKED_") and name != "UNLINKED_REFERENCE_DIR":
        del os.environ[name]
os.environ["UNLINKED_SEAL_KEY"] = secrets.token_hex(32)


@pytest.fixture(scope="session")
def reference_dir():
    """The folder of reference cases and data sets, which is not part of the project."""
    folder = os.environ.get("UNLINKED_REFERENCE_DIR")
    if not folder:
        pytest.skip("UNLINKED_REFERENCE_DIR does not name a folder of reference cases")
    return Path(folder)


@pytest.fixture(scope="session")
def redis_url(tmp_path_factory):
    """A real server, shared by the tests of one process: flush it if you need it empty."""
    with (
        embedded_store(tmp_path_factory.mktemp("store")) as store,
        subprocess.Popen(store.command(next(servers()).path)) as server,
    ):
        try:
            deadline = time.monotonic() + 30
            while not store.answers():
                assert server.poll() is None, "the embedded server ended"
                assert time.monotonic() < deadline, "the embedded server never answered"
                time.sleep(0.01)
            yield store.url
        finally:
            server.terminate()
