"""The API's process: uvicorn on the inherited socket whose descriptor is the first argument."""

import signal
import socket
import sys

import uvicorn

from service.ops import logs
from service.settings import Settings

if __name__ == "__main__":
    settings = Settings()
    level = settings.log_level
    logs.configure(level, settings.log_format)
    config = uvicorn.Config(
        "service.app:create_app",
        factory=True,
        log_config=None,
        # Below a warning, uvicorn writes a line for each request, and clients poll.
        log_level="warning" if level == "info" else level,
        server_header=False,
        # A client that waits on a job could otherwise hold up a stop for a minute.
        timeout_graceful_shutdown=3,
    )
    # uvicorn raises the signal again when it has stopped. An orderly exit also ends the readers.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    # Not uvicorn's own `fd` option, which takes every descriptor for a Unix socket.
    uvicorn.Server(config).run(sockets=[socket.socket(fileno=int(sys.argv[1]))])
