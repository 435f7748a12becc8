"""The API's socket. The supervisor holds it, so that requests wait while the API is restarted."""

import errno
import socket
from contextlib import closing
from http import HTTPStatus
from http.client import HTTPConnection, HTTPException

from service.stack import StackError
from unlinked._loopback import is_loopback

LOOPBACK_OF_WILDCARD = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def listen(host: str, port: int, *, local_only: bool = True) -> socket.socket:
    try:
        # IPv4 first, since most clients take `localhost` to mean 127.0.0.1.
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    except (OSError, UnicodeError):
        raise StackError(f"--host {host!r} is neither an address nor a known name") from None
    if local_only and not is_loopback(str(address[0])):
        raise StackError(
            f"--host {host} is open to other machines, and no API key is set;"
            " make one with `unlinked key api`, and set UNLINKED_API_KEYS"
        )
    try:
        listener = socket.create_server(address, family=family, backlog=2048)
    except OSError as error:
        problem = {
            errno.EADDRINUSE: f"port {port} is in use; choose another with --port (0 takes any)",
            errno.EACCES: f"this user may not listen on port {port}; choose another with --port",
            errno.EADDRNOTAVAIL: f"--host {host} is not an address of this machine",
        }.get(error.errno or 0, f"cannot listen on {host} port {port}: {error.strerror}")
        raise StackError(problem) from None
    # Connections inherit this. Without it, a reply's body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def answers(listener: socket.socket, path: str) -> bool:
    """Whether the API behind this socket answers `path` with 200."""
    host, port = listener.getsockname()[:2]
    connection = HTTPConnection(LOOPBACK_OF_WILDCARD.get(host, host), port, timeout=0.5)
    try:
        with closing(connection):
            connection.request("GET", path)
            return connection.getresponse().status == HTTPStatus.OK
    except (OSError, HTTPException):
        return False
