"""Thrift's compact protocol, in which a Parquet file says what polars does not show: its sizes."""

import io
from typing import Any

Struct = dict[int, Any]
"""The fields, by their numbers in parquet.thrift."""


class Long(int):
    """An integer to write with 64 bits, in place of 32."""


class _Byte(int):
    """An integer of 8 bits."""


def read_struct(stream: io.BytesIO, last: int | None = None) -> Struct:
    """Read a struct, or its fields up to the one numbered `last`."""
    fields, number = {}, 0
    while number != last and (head := stream.read(1)[0]):
        number = number + (head >> 4) if head >> 4 else _read(stream, 4)
        # A field's truth value is in its type.
        fields[number] = head & 15 == 1 if head & 15 in (1, 2) else _read(stream, head & 15)
    return fields


def _read(stream: io.BytesIO, kind: int) -> Any:
    match kind:
        case 1 | 2 | 3:
            return _Byte(stream.read(1)[0])
        case 4 | 5 | 6:
            zigzag = _read_varint(stream)
            return (zigzag >> 1) ^ -(zigzag & 1)
        case 7:
            return [stream.read(1)[0] for _ in range(8)]
        case 8:
            return stream.read(_read_varint(stream))
        case 9 | 10:
            head = stream.read(1)[0]
            length = _read_varint(stream) if head >> 4 == 15 else head >> 4
            return [_read(stream, head & 15) for _ in range(length)]
        case 12:
            return read_struct(stream)
    raise ValueError("not a type that Parquet uses")


def _read_varint(stream: io.BytesIO) -> int:
    value = 0
    for shift in range(0, 70, 7):
        byte = stream.read(1)[0]
        value |= (byte & 127) << shift
        if byte < 128:
            break
    return value


def written(value: Any) -> bytes:
    """Write a struct, a list that is not empty, bytes, a truth value or an integer."""
    match value:
        case dict():
            fields = (
                bytes([_kind(inner)]) + written(number) + written(inner)
                for number, inner in value.items()
            )
            return b"".join(fields) + b"\0"
        case list():
            head = bytes([15 << 4 | _kind(value[0])]) + _varint(len(value))
            return head + b"".join(map(written, value))
        case _Byte():
            return bytes([value])
        case bytes():
            return _varint(len(value)) + value
        case bool():
            return b""
    return _varint(value << 1 ^ value >> 63)


def _kind(value: Any) -> int:
    if isinstance(value, bool):
        return 1 if value else 2
    return {_Byte: 3, int: 5, Long: 6, bytes: 8, list: 9, dict: 12}[type(value)]


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + _varint(value >> 7)
