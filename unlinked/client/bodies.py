"""A spec as a request's body: JSON, or for large samples npy files, a third of the size."""

import io
import json
import secrets

import numpy as np

from unlinked.data.clusters import Clusters
from unlinked.data.columns import columns_of
from unlinked.data.sides import present
from unlinked.spec import Spec

LARGE = 200_000


def encode(spec: Spec) -> tuple[bytes, str]:
    """Return the body and its media type. Labels and summaries have no place in an npy file."""
    sides = {side: present(spec, [side, *columns_of(side)]) for side in "xy"}
    columns = sides["x"] | sides["y"]
    numeric = all(isinstance(column, np.ndarray | Clusters) for column in columns.values())
    links = spec.links.columns if spec.links else {}
    if spec.x.size + spec.y.size + sum(map(len, links.values())) < LARGE or not numeric:
        return spec.model_dump_json(exclude_none=True).encode(), "application/json"
    fields = spec.model_dump(mode="json", exclude={*columns, "links"}, exclude_none=True)
    boundary, body = secrets.token_hex(16), io.BytesIO()

    def begin(name: str) -> None:
        disposition = f'Content-Disposition: form-data; name="{name}"; filename="{name}"'
        body.write(f"--{boundary}\r\n{disposition}\r\n\r\n".encode())

    for side, table in sides.items():
        fields |= {f"{name}_column": place for place, name in enumerate(table, start=1)}
        begin(side)
        arrays = [each.codes if isinstance(each, Clusters) else each for each in table.values()]
        np.save(body, np.array(arrays).T)
        body.write(b"\r\n")
    if spec.links:
        fields["links_first_row"] = 0
        if spec.links.relation != "auto":
            fields["links_relation"] = spec.links.relation
        begin("links")
        kinds = [(name, column.dtype) for name, column in links.items()]
        np.save(body, np.rec.fromarrays(list(links.values()), dtype=kinds))
        body.write(b"\r\n")
    begin("spec")
    body.write(f"{json.dumps(fields)}\r\n--{boundary}--\r\n".encode())
    return body.getvalue(), f"multipart/form-data; boundary={boundary}"
