"""A problem is a pair of a pointer and a message, which also carries a code and names."""

import pickle

import pytest

from unlinked.errors import Problem, SpecError
from unlinked.spec import Spec

GOOD = {"x": [1, 2], "y": [1, 2], "noise": {"family": "laplace", "sd": 1}}


def test_a_problem_is_still_a_pair():
    problem = pickle.loads(pickle.dumps(Problem("/a", "b", "unused", {"field": ["a"]})))
    assert problem == Problem("/a", "b") == ("/a", "b")
    assert problem._asdict() == {"pointer": "/a", "message": "b"}
    assert (problem.code, problem.names) == ("unused", {"field": ["a"]})


@pytest.mark.parametrize(
    ("change", "code", "names"),
    [
        ({"seed": -1}, "invalid", {}),
        ({"colour": 1}, "unknown_field", {}),
        ({"noise": {"sd": 1}}, "required", {}),
        ({"y_repeat": [1, 2]}, "unused", {"noise": ["from_repeats"]}),
        ({"method": "linked_linear"}, "required", {"method": ["linked_linear"]}),
        ({"x_strata": [1, 1]}, "one_side_only", {"field": ["x_strata", "y_strata"]}),
    ],
)
def test_a_refusal_has_a_code_and_names(change, code, names):
    with pytest.raises(SpecError) as refused:
        Spec.parse(GOOD | change)
    assert [(each.code, each.names) for each in refused.value.problems] == [(code, names)]
