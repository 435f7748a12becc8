"""A proxy that spoils or loses replies, for the tests of the client and the command."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import httpx
import pytest

from unlinked.client import Client, transport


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
        self.server.bodies.append(body)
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
        server.seen, server.bodies, server.faults = [], [], {}
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()
