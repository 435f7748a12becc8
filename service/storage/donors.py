"""A job's donors: their row numbers in the files that were sent, sealed in the job's record.

As fields of the record, they are saved with the result, and expire or are erased with it.
"""

import io
import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from service.storage import packing
from service.storage.sealing import CHUNK_BYTES, Sealed, Sealer
from unlinked.data.arrays import Indices, as_given, chunks
from unlinked.spec import Spec

FORMAT = 1
PREFIX = b"donors:"
NPY = "application/x-npy"
_TYPE: Any = np.dtype("<i4")

Rows = Mapping[str, Indices]
"""For `x` and `y`, each record's row in the sample, or -1 if the reader dropped it."""


def count(spec: Spec, rows: Rows | None) -> int:
    """Count the row numbers that a job will leave in the store."""
    return (spec.imputations or 0) * (rows["x"] if rows else spec.x).size


def room(spec: Spec, rows: Rows | None) -> Sealed:
    """Give blank fields as large as the donors, to be stored with the samples and erased with them.

    A job may save its result even in a full Redis, so it must find its room when it is submitted.
    """
    parts = chunks(count(spec, rows) * _TYPE.itemsize, CHUNK_BYTES)
    return {b"room:%d" % part.start: bytes(part.stop - part.start) for part in parts}


def seal(donors: Indices, rows: Rows | None, sealer: Sealer, job_id: str) -> Sealed:
    """Give the fields to add to the job's record. Rows count the files' dropped records too."""
    if rows is not None:
        donors = as_given(donors.astype(_TYPE), rows["x"] >= 0, rows["y"] >= 0)
    manifest = json.dumps({"format": FORMAT, "shape": donors.shape}).encode()
    parts = {b"manifest": manifest, b"rows": np.asarray(donors, _TYPE).tobytes()}
    return {PREFIX + name: each for name, each in sealer.seal(parts, job_id, "donors").items()}


def unseal(sealed: Sealed, sealer: Sealer, job_id: str) -> Indices:
    """Give the donors back, from their fields without the prefix."""
    parts = sealer.unseal(sealed, job_id, "donors")
    manifest = json.loads(bytes(parts[b"manifest"]))
    packing.require_format(manifest["format"], FORMAT)
    return np.frombuffer(parts[b"rows"], _TYPE).reshape(manifest["shape"])


def as_npy(donors: Indices) -> Iterator[bytes]:
    """Write a row for each imputation, as `Fit.donors` has them."""
    head = io.BytesIO()
    np.lib.format.write_array_header_1_0(head, np.lib.format.header_data_from_array_1_0(donors))
    yield head.getvalue()
    yield from (row.tobytes() for row in donors)


def as_csv(donors: Indices) -> Iterator[bytes]:
    """Write a row for each record of X, so that the columns can be set beside its file's."""
    yield ",".join(f"donor_{place + 1}" for place in range(len(donors))).encode() + b"\r\n"
    line = b",".join([b"%d"] * len(donors)) + b"\r\n"
    for part in chunks(donors.shape[1], 50_000 // len(donors)):
        yield line * (part.stop - part.start) % tuple(donors[:, part].T.ravel().tolist())
