"""A request's body, counted as it streams and kept in memory: a sample must not touch the disk."""

import asyncio
import io
import logging
import zlib
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterator, Collection
from contextlib import aclosing

from fastapi import Request
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from service.http.room import Place
from service.problems import Kind, ServiceError
from unlinked.errors import Problem, SpecError

JSON = "application/json"
MULTIPART = "multipart/form-data"

_GZIP = 16 + zlib.MAX_WBITS
_PIECE_BYTES = 2**20

# Its warnings quote the bytes at which a body went wrong.
logging.getLogger("python_multipart").setLevel(logging.CRITICAL)


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def receive(request: Request, place: Place, names: Collection[str] | None = None) -> None:
    """Put a body in its place: a form's parts if `names` are given, and else `json` or `raw`.

    It stays bytes, since FastAPI would parse it on the event loop, and far more slowly.
    """
    seconds, is_json = request.state.settings.body_time_limit, media_type(request) == JSON
    chunks = _chunks(request, place)
    try:
        async with asyncio.timeout(seconds), aclosing(chunks):
            if names is None:
                place.parts["json" if is_json else "raw"] = await _whole(chunks)
            else:
                place.parts.update(await _form(chunks, request, names))
    except TimeoutError:
        raise ServiceError(
            Kind.TOO_SLOW,
            f"The body did not arrive within {seconds:g} s. Send it packed, or only the columns "
            "that are needed, or raise UNLINKED_BODY_TIME_LIMIT.",
        ) from None
    await place.take_turn(is_json=is_json)


async def _whole(chunks: AsyncIterator[bytes]) -> bytes:
    with io.BytesIO() as body:
        async for chunk in chunks:
            body.write(chunk)
        return body.getvalue()


async def _form(
    chunks: AsyncIterator[bytes], request: Request, names: Collection[str]
) -> dict[str, bytes]:
    """Read a multipart body, in which each of `names` may come once, as a file or as a field."""
    parts = _Parts(names)
    boundary = parse_options_header(request.headers["content-type"])[1].get(b"boundary")
    if not boundary:
        raise _malformed("`Content-Type` names no boundary; let your HTTP library set it")
    try:
        parser = MultipartParser(
            boundary,
            {
                "on_header_field": lambda data, start, end: parts.header.extend(data[start:end]),
                "on_header_value": lambda data, start, end: parts.value.extend(data[start:end]),
                "on_header_end": parts.end_header,
                "on_headers_finished": parts.begin,
                "on_part_data": parts.write,
                "on_end": parts.end,
            },
        )
        async for chunk in chunks:
            parser.write(chunk)
        if not parts.complete:
            raise _malformed("The body stops before its last boundary, so a file may be cut short")
        return {name: content.getvalue() for name, content in parts.found.items()}
    except FormParserError:
        raise _malformed("The body is not valid multipart/form-data") from None
    finally:
        # The parser is in a cycle, which would keep the files until the collector runs.
        for content in parts.found.values():
            content.close()


async def _chunks(request: Request, place: Place) -> AsyncGenerator[bytes]:
    encoding = request.headers.get("content-encoding", "identity").strip().lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise ServiceError(
            Kind.UNSUPPORTED_MEDIA_TYPE,
            "Send the body with `Content-Encoding: gzip`, or with none.",
        )
    limit = request.state.settings.max_body_bytes

    def check(size: int) -> None:
        if size > limit:
            raise ServiceError(
                Kind.TOO_LARGE,
                f"A body may have {limit:,} bytes, packed or unpacked. Send only the columns that "
                "are needed, or Parquet, or raise UNLINKED_MAX_BODY_BYTES.",
            )

    async def limited(chunks: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
        size = 0
        async for chunk in chunks:
            check(size := size + len(chunk))
            place.grow(size)
            yield chunk

    check(int(request.headers.get("content-length", 0)))
    chunks = limited(request.stream())
    if encoding != "identity":
        # It stays packed until it has all come, so one that never ends holds only what was sent.
        chunks = limited(_unzipped(deque([chunk async for chunk in chunks])))
    async for chunk in chunks:
        yield chunk


async def _unzipped(chunks: deque[bytes]) -> AsyncIterator[bytes]:
    """Unpack in small pieces, between which the other requests get their turn."""
    member = zlib.decompressobj(_GZIP)
    while chunks:
        rest = chunks.popleft()
        while rest:
            if member.eof:
                member = zlib.decompressobj(_GZIP)
            try:
                piece = member.decompress(rest, _PIECE_BYTES)
            except zlib.error:
                raise _malformed("The body is not valid gzip, as `Content-Encoding` says") from None
            yield piece
            await asyncio.sleep(0)
            rest = member.unused_data if member.eof else member.unconsumed_tail
    if not member.eof:
        raise _malformed("The body stops before the end of its gzip stream")


class _Parts:
    """Gathers what the parser finds. Starlette's own form would spool large files to disk."""

    def __init__(self, names: Collection[str]) -> None:
        self.found: dict[str, io.BytesIO] = {}
        self.header, self.value = bytearray(), bytearray()
        self.complete = False
        self._names = names
        self._name = ""

    def end_header(self) -> None:
        header, value = self.header.lower(), bytes(self.value)
        self.header.clear()
        self.value.clear()
        if header == b"content-disposition":
            self._name = parse_options_header(value)[1].get(b"name", b"").decode("latin-1")
        elif header == b"content-transfer-encoding" and value.lower() not in (
            b"binary",
            b"8bit",
            b"7bit",
        ):
            raise _malformed("Send each part as it is, with no `Content-Transfer-Encoding`")

    def begin(self) -> None:
        name, self._name = self._name, ""
        if name not in self._names:
            raise _malformed(
                f"A part has an unknown name. The parts are {', '.join(self._names)}; "
                "every option goes inside spec, as JSON"
            )
        if name in self.found:
            raise SpecError([Problem(f"/{name}", "This part is given twice")])
        self._content = self.found[name] = io.BytesIO()

    def write(self, data: bytes, start: int, end: int) -> None:
        self._content.write(memoryview(data)[start:end])

    def end(self) -> None:
        self.complete = True


def _malformed(message: str) -> SpecError:
    return SpecError([Problem("", message)])
