import pytest

from tests.service.stack.commands import UNLINKED, Command


@pytest.fixture(autouse=True)
def default_data_dir(tmp_path, monkeypatch):
    """Keeps every test out of the developer's own data folder."""
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "share"))
    return tmp_path / "share" / "unlinked"


@pytest.fixture
def start(tmp_path_factory):
    """Starts commands, and stops them after the test."""
    started = []

    def start(*arguments, cwd=None, **variables):
        started.append(Command(arguments, cwd or tmp_path_factory.mktemp("cwd"), variables))
        return started[-1]

    yield start
    for command in reversed(started):
        command.close()


@pytest.fixture
def serve(start):
    def serve(*options, workers=1, port=0, **variables):
        return start(UNLINKED, "serve", "--port", port, "--workers", workers, *options, **variables)

    return serve
