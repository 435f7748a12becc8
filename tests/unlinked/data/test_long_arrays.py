"""Long JSON arrays are read piece by piece, with the values and the errors of a plain parse."""

import json

import numpy as np
import pytest
from pydantic import ValidationError

from unlinked.data.long_arrays import PIECE
from unlinked.errors import SpecError, problems_of
from unlinked.spec import Spec

N = PIECE
X = np.random.default_rng(0).normal(size=N) * 10.0 ** (np.arange(N) % 40 - 20)


def test_only_fields_of_numbers_are_shortened():
    rows = np.arange(N)
    fields = {"x": X.tolist(), "y": rows.tolist(), "links": {"x": rows.tolist(), "y": [7] * N}}
    fields |= {
        side: {"v": (rows % 5).tolist(), "w": ["[1]"] * N} for side in ("x_shared", "y_shared")
    }
    spec = Spec.parse_json(json.dumps(fields, indent=0))
    np.testing.assert_array_equal([spec.x, spec.y, spec.links.x], [X, rows, rows])
    np.testing.assert_array_equal(spec.y_shared.columns["v"].codes, rows % 5)


@pytest.mark.parametrize(
    "entry", ["true", "null", "01", "+1", "", "NaN", "1e999", "1 2", "[1]", "{}"]
)
@pytest.mark.parametrize("place", [N // 2, N])
def test_a_bad_entry_gives_the_error_of_a_plain_parse(entry, place):
    items = ["1.5"] * N
    items.insert(place, entry)
    text = f'{{"noise": {{"family": "none"}}, "x": {[1] * N}, "y": [{",".join(items)}]}}'
    with pytest.raises(ValidationError) as plain:
        Spec.model_validate_json(text)
    with pytest.raises(SpecError) as ours:
        Spec.parse_json(text)
    assert ours.value.problems == problems_of(plain.value)
