from types import SimpleNamespace

import numpy as np
import pytest

from service.storage.packing import pack, unpack
from tests.service.harness import quick_spec
from unlinked.spec import Spec


def dumping(fields):
    return SimpleNamespace(model_dump=lambda: fields)


def test_a_spec_comes_back_the_same():
    spec = Spec.parse(quick_spec(direction="decreasing", solver={"start": "median"}))
    np.testing.assert_equal(Spec.parse(unpack(pack(spec))).model_dump(), spec.model_dump())


@pytest.mark.parametrize(
    "array",
    [
        np.array([0.1, -0.0, 5e-324, 1.7e308]),
        np.arange(12, dtype=">i4").reshape(3, 4).T,
        np.arange(10.0)[::-3],
        np.array(["north", "Île-de-France", ""]),
        np.array([]),
    ],
)
def test_an_array_at_any_depth_is_stored_as_bytes(array):
    parts = pack(dumping({"noise": {"parts": ({"sd": 1.5}, {"values": array})}, "seed": None}))
    assert bytes(parts[b"0"]) == array.tobytes()
    back = unpack(parts)
    np.testing.assert_array_equal(back["noise"]["parts"].pop()["values"], array, strict=True)
    assert back == {"noise": {"parts": [{"sd": 1.5}]}, "seed": None}


def test_an_array_of_objects_is_refused():
    with pytest.raises(TypeError, match="numbers or text"):
        pack(dumping({"x": np.array([{}, 1])}))
