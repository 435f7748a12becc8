"""A spec as a request's body: JSON, or for large samples npy files, a third of the size."""

import io
import json
import secrets

import numpy as np

from unlinked.spec import Spec

LARGE = 200_000
_COLUMNS = {"x": ("x", "x_weights"), "y": ("y", "y_weights", "y_repeat")}


def encode(spec: Spec) -> tuple[bytes, str]:
    """Return the body and its media type. Labels have no place in an npy file."""
    if spec.x.size + spec.y.size < LARGE or spec.x_strata is not None:
        return spec.model_dump_json(exclude_none=True).encode(), "application/json"
    fields = spec.model_dump(
        mode="json", exclude={*_COLUMNS["x"], *_COLUMNS["y"]}, exclude_none=True
    )
    boundary, body = secrets.token_hex(16), io.BytesIO()

    def begin(name: str) -> None:
        disposition = f'Content-Disposition: form-data; name="{name}"; filename="{name}"'
        body.write(f"--{boundary}\r\n{disposition}\r\n\r\n".encode())

    for side, names in _COLUMNS.items():
        given = [name for name in names if getattr(spec, name) is not None]
        fields |= {f"{name}_column": place for place, name in enumerate(given, start=1)}
        begin(side)
        np.save(body, np.array([getattr(spec, name) for name in given]).T)
        body.write(b"\r\n")
    begin("spec")
    body.write(f"{json.dumps(fields)}\r\n--{boundary}--\r\n".encode())
    return body.getvalue(), f"multipart/form-data; boundary={boundary}"
