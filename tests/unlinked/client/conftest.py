import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import httpx
import pytest
from typer.testing import CliRunner

from service.cli import app
from tests.service.stack.commands import UNLINKED, Command, new_keys
from unlinked.client import Client, transport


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


@pytest.fixture
def pauses(monkeypatch):
    """The client's sleeps, noted and not slept."""
    noted = []
    clock = SimpleNamespace(sleep=noted.append, monotonic=transport.time.monotonic)
    monkeypatch.setattr(transport, "time", clock)
    return noted


class Relay(BaseHTTPRequestHandler):
    """Passes each request on, and lets the next fault of its method change or lose the reply."""

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.seen.append((self.command, self.headers))
        reply = self.server.upstream.request(
            self.command, self.path, content=body, headers=dict(self.headers)
        )
        if faults := self.server.faults.get(self.command):
            reply = faults.pop(0)(reply)
        if reply is not None:
            self.send_response_only(reply.status_code)
            for header in reply.headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(reply.content)

    do_GET = do_POST = do_PUT = do_DELETE = relay  # noqa: N815


@pytest.fixture
def proxy(service, pauses):
    """A faulty proxy before the service, with a client that goes through it."""
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), Relay) as server,
        httpx.Client(base_url=service.url, trust_env=False, timeout=90) as server.upstream,
        Client(f"http://127.0.0.1:{server.server_port}", service.key) as server.client,
    ):
        server.seen, server.faults = [], {}
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()
