"""A spec or a sample, ready to seal: its arrays as raw bytes, and a JSON manifest for the rest.

Arrays are found by walking the model, so a new field needs nothing here.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from service.problems import Kind, ServiceError
from unlinked.data.model import Input
from unlinked.result import Caveat

FORMAT = 1

Packed = Mapping[bytes, bytes | memoryview]


def pack(model: Input, warnings: Sequence[Caveat] = (), rows: object = None) -> Packed:
    """Give the parts: `manifest`, and an array each under `0`, `1` and so on.

    Any `warnings` and `rows` from reading its files become fields, for the worker to take off.
    """
    parts: dict[bytes, bytes | memoryview] = {}
    arrays: list[dict[str, Any]] = []

    def without_arrays(node: object, path: list[str | int]) -> object:
        if isinstance(node, dict):
            return {key: without_arrays(value, [*path, key]) for key, value in node.items()}
        if isinstance(node, list | tuple):
            # There may be a million labels.
            if set(map(type, node)) <= {str, int, float, type(None)}:
                return node
            return [without_arrays(value, [*path, index]) for index, value in enumerate(node)]
        if not isinstance(node, np.ndarray):
            return node
        if node.dtype.kind not in "biufU":
            raise TypeError("only arrays of numbers or text can be stored")
        parts[b"%d" % len(arrays)] = node.ravel().view(np.uint8).data
        arrays.append({"path": path, "dtype": node.dtype.str, "shape": node.shape})
        return None

    noted = {"warnings": [each.model_dump() for each in warnings]} if warnings else {}
    rest = without_arrays(model.model_dump() | noted | ({"rows": rows} if rows else {}), [])
    manifest = json.dumps({"format": FORMAT, "fields": rest, "arrays": arrays})
    return {b"manifest": manifest.encode(), **parts}


def unpack(parts: Packed) -> dict[str, Any]:
    """Give back the mapping that the model's `parse` takes. Its arrays share the parts' memory."""
    manifest = json.loads(bytes(parts[b"manifest"]))
    require_format(manifest["format"], FORMAT)
    fields: dict[str, Any] = manifest["fields"]
    for index, array in enumerate(manifest["arrays"]):
        *steps, last = array["path"]
        parent = fields
        for step in steps:
            parent = parent[step]
        parent[last] = np.frombuffer(parts[b"%d" % index], array["dtype"]).reshape(array["shape"])
    return fields


def require_format(found: int, *known: int) -> None:
    """Refuse a stored record that this version might misread."""
    if found not in known:
        raise ServiceError(
            Kind.UNKNOWN_FORMAT,
            f"The record has format {found}, and this version reads format "
            f"{' or '.join(map(str, known))}. Run the same version of the API and of every worker.",
        )
