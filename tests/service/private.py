"""Records for the tests of private summaries, and a search for them in the bytes sent."""

import base64
import json
import re

import numpy as np

from unlinked.privacy import summarise

_rng = np.random.default_rng(15)
REGIONS = ["north", "east", "south", "west"]
_cell = _rng.integers(4, size=3000)
_x = 2 * _cell + _rng.uniform(-3, 3, _cell.size)
RECORDS = {"x": _x, "y": 2 * _x + _rng.laplace(0, 0.7, _cell.size)}
REGION = [REGIONS[each] for each in _cell]
WEIGHTS = _rng.uniform(1, 3, _cell.size)
PRIVACY = {"x": {"bounds": [-4, 10], "epsilon": 2}, "y": {"bounds": [-12, 24], "epsilon": 2}}
SPEC = {"noise": {"family": "laplace", "scale": 0.7}}


def summary_of(side, **changes):
    return summarise(RECORDS[side], **PRIVACY[side] | changes)


def write_table(path):
    columns = [RECORDS["x"].tolist(), RECORDS["y"].tolist(), WEIGHTS.tolist(), REGION]
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    path.write_text("\n".join(["x,y,w,region", *rows]))
    return path


def puts(proxy):
    sent = zip(proxy.seen, proxy.bodies, strict=True)
    return [body for (method, _), body in sent if method == "PUT"]


def holds_a_record(sent, values):
    """Look for any value as text to 9 digits or more, or as a double: raw, in hex or in base64."""
    numbers = np.array([float(text) for text in re.findall(rb"\d+\.\d{6,}(?:e-?\d+)?", sent)])
    if np.isclose(numbers[:, None], abs(values), rtol=1e-9, atol=0).any():
        return True
    raw = [each.tobytes() for order in "<>" for each in values.astype(f"{order}f8")[:, None]]
    codes = [base64.b64encode(each[skip : skip + 6]) for each in raw for skip in range(3)]
    return any(form in sent for form in [*raw, *codes, *(each.hex().encode() for each in raw)])


def assert_only_summaries(proxy, *columns):
    """No request of any kind holds a record, and every upload is a summary and nothing else."""
    sent = b"\n".join([*proxy.bodies, *(bytes(headers) for _, headers in proxy.seen)])
    assert not any(holds_a_record(sent, values) for values in columns)
    assert {tuple(json.loads(body)) for body in puts(proxy)} == {("summary",)}
