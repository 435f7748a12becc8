"""Any spec is refused plainly, or gives a sound result that survives storage and JSON."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unlinked
from service.storage import packing
from tests.support.examples import examples
from tests.unlinked.cases import SECRET
from unlinked.errors import FitError, SpecError
from unlinked.methods import METHODS
from unlinked.spec import Spec

SIZES = st.sampled_from([1e-3, 0.3, 1.0, 7.0, 1e4])
VALUES = st.integers(-3, 3).map(float) | st.floats(-1e6, 1e6, width=32)


def law(family, **parameters):
    return st.fixed_dictionaries({"family": st.just(family), **parameters})


SIMPLE = st.one_of(
    law("gaussian", sd=SIZES),
    law("laplace", scale=SIZES),
    law("uniform", half_width=SIZES),
    law("gamma", shape=st.sampled_from([0.5, 1.0, 20.0]), scale=SIZES),
    law("empirical", values=st.lists(VALUES, min_size=2, max_size=6)),
    law("discrete", values=st.just([-1, 0, 5]), probabilities=st.just([0.5, 0.4, 0.1])),
    law(
        "gaussian_mixture",
        weights=st.just([0.3, 0.7]),
        means=st.just([-1, 2]),
        sds=st.lists(SIZES, min_size=2, max_size=2),
    ),
)
NOISES = st.one_of(
    SIMPLE,
    law("none"),
    law("unknown", sd=SIZES),
    law("from_pairs"),
    law("sum", parts=st.lists(SIMPLE, min_size=2, max_size=2)),
)


@st.composite
def specs(draw):
    def column(size, values=VALUES):
        return draw(st.lists(values, min_size=size, max_size=size))

    spec = {"noise": draw(NOISES), "direction": draw(st.sampled_from(["increasing", "decreasing"]))}
    for side in "xy":
        spec[side] = column(draw(st.integers(2, 12)))
        if draw(st.booleans()):
            spec[f"{side}_weights"] = column(len(spec[side]), SIZES)
    if draw(st.integers(0, 4)) == 4:
        spec |= {"bands": {"replicates": 20}, "sensitivity": [0.5]}
    spec["design"] = draw(st.sampled_from(["independent", "shuffled"]))
    return spec | {"pairs": {"x": column(12), "y": column(12)}}


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=20)
@given(specs())
def test_a_spec_gives_a_monotone_curve_or_a_plain_refusal(method, fields):
    with suppress(SpecError, FitError):
        spec = Spec.parse(fields | {"method": method})
        text = spec.model_dump_json()
        assert Spec.parse(packing.unpack(packing.pack(spec))).model_dump_json() == text
        assert Spec.parse_json(text).model_dump_json() == text

        fit = unlinked.fit_spec(spec, time_limit=2)
        x, values = np.array([(knot.x, knot.value) for knot in fit.knots]).T
        assert (np.diff(x) > 0).all()
        assert (np.diff(values) * (1 if spec.direction == "increasing" else -1) >= 0).all()
        assert sum(knot.mass for knot in fit.knots) == pytest.approx(1)
        assert unlinked.Fit.model_validate_json(json.dumps(fit.to_dict(), allow_nan=False)) == fit
        for point in fit.bands.points if fit.bands else ():
            assert point.lower <= fit.predict([point.x])[0] <= point.upper
        if fit.certificate:
            assert fit.certificate.lower_bound <= fit.objective


JUNK = st.recursive(
    st.sampled_from([None, True, SECRET, -SECRET, str(SECRET), 1e308, 10**400, float("nan")]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["family", "x", "sd", "values", "parts"]), inner)
    ),
    max_leaves=5,
)


@examples(200)
@given(specs(), st.sampled_from(list(Spec.model_fields)), st.data())
def test_junk_in_any_field_is_taken_or_refused_without_being_repeated(fields, name, data):
    parent = fields
    while isinstance(inner := parent.get(name), dict) and data.draw(st.booleans()):
        parent, name = inner, data.draw(st.sampled_from(sorted(inner)))
    parent[name] = data.draw(JUNK)
    verdicts, problems = [], []
    for parse in (Spec.parse, lambda fields: Spec.parse_json(json.dumps(fields))):
        try:
            verdicts.append(parse(fields).model_dump_json())
        except SpecError as error:
            verdicts.append(None)
            problems += error.problems
    assert str(SECRET) not in repr(problems)
    assert verdicts[0] == verdicts[1]
