"""The memory and the threads that requests' bodies share, so that other requests keep theirs."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import ExitStack
from typing import Annotated

from fastapi import Depends, Request

from service.http.parsing import LARGE_BYTES
from service.problems import Kind, ServiceError
from service.settings import Settings

# Beyond the budget, and only for small bodies, which large ones then cannot shut out.
RESERVE_BYTES = 64 * 2**20


class Room:
    """What all bodies have together. Only the event loop uses it, so it needs no lock."""

    def __init__(self, settings: Settings) -> None:
        self.free = max(settings.max_held_bytes or 0, settings.max_body_bytes)
        # Of the 40 threads that routes run in. A body that waits for its turn holds none.
        self.for_readers, self.for_others = asyncio.Semaphore(8), asyncio.Semaphore(16)


class Place(ExitStack):
    """One body's part of the room. Closing it gives that back, and drops the body's `parts`."""

    def __init__(self, room: Room) -> None:
        super().__init__()
        self.parts: dict[str, bytes] = {}
        self._room, self._size = room, 0
        self.callback(self._vacate)

    def grow(self, size: int) -> None:
        """Hold at least this many bytes, or refuse. Bodies that waited could wait on each other."""
        more = max(size - self._size, 0)
        if more and more > self._room.free + RESERVE_BYTES * (size <= LARGE_BYTES):
            raise ServiceError(
                Kind.BUSY,
                "Other uploads fill the memory that is set aside for them. Try again shortly, or "
                "raise UNLINKED_MAX_HELD_BYTES.",
            )
        self._room.free -= more
        self._size += more

    async def take_turn(self, *, is_json: bool) -> None:
        """Wait for the right to a thread. Small JSON needs no reader, and so queues apart."""
        quick = is_json and self._size <= LARGE_BYTES
        turns = self._room.for_others if quick else self._room.for_readers
        await turns.acquire()
        self.callback(turns.release)

    def _vacate(self) -> None:
        self.parts.clear()
        self._room.free += self._size


async def _place(request: Request) -> AsyncIterator[Place]:
    with Place(request.state.room) as place:
        yield place


# It is closed before the reply is sent, which a client can make as slow as it likes.
BodyPlace = Annotated[Place, Depends(_place, scope="function")]
