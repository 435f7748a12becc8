"""Groups meet by what their value labels say."""

from pathlib import Path

import numpy as np
import pytest

import unlinked
from unlinked.data.labels import as_labels
from unlinked.data.meanings import by_meaning, named
from unlinked.data.shared import Shared, as_coded, meet_shared
from unlinked.spec import Spec, Terms
from unlinked.study import Contribution, Disclosure, fit_study
from unlinked.tables import Reading, read

CASES = Path(__file__).parents[2] / "cases"
REGIONS = {"1": "North", "2": "South"}


@pytest.fixture(scope="module")
def regions():
    return [read((CASES / f"regions-{s}.dta").read_bytes(), Reading(strata="region")) for s in "xy"]


def means(values, strata):
    return {name: round(values[rows].mean(), 2) for name, rows in strata.rows().items()}


def test_crossed_codes_meet_by_name(regions):
    x, y = regions
    samples = {"x": x.values, "y": y.values, "x_strata": x.strata, "y_strata": y.strata}
    spec = Spec.parse(samples | {"noise": unlinked.Gaussian(sd=10)})
    assert means(spec.y, spec.y_strata) == {"North": 505, "South": 918.33}
    assert spec.x_strata.rows()["North"].tolist() == [0, 2, 4, 6, 8, 10]


@pytest.mark.parametrize(
    ("y", "of_y", "shown"),
    [
        ([1, 2], None, ["North", "South"]),
        (["02", "01"], None, ["South", "North"]),
        (["south", "North"], None, ["South", "North"]),
        ([1, 2], {"1": "South", "2": "East"}, ["South", "East"]),
        ([1, 2], {"1": "Nord", "2": "Sud"}, ["North", "South"]),
        ([1, 3], {"1": "Other", "3": "Other", "2": "North"}, ["Other (1)", "Other (3)"]),
    ],
)
def test_what_a_labelled_side_meets(y, of_y, shown):
    x = named(as_labels([1, 2]), REGIONS)
    met = by_meaning({"x_strata": x, "y_strata": named(as_labels(y), of_y)})[0]["y_strata"]
    assert [met.names[code] for code in met.codes] == shown


def test_labels_that_meet_by_code_alone_are_reported(regions):
    x, y = regions
    french = named(y.strata.bare, {"1": "Nord", "2": "Sud"})
    noise = unlinked.Gaussian(sd=10)
    fit = unlinked.fit(x.values, y.values, noise, x_strata=x.strata, y_strata=french)
    (warning,) = (each for each in fit.warnings if each.code == "labels_by_code")
    assert "'Nord' with 'North'" in warning.message


@pytest.mark.parametrize(
    ("x", "of_x", "y", "of_y", "numbers"),
    [
        ([1, 2], REGIONS, [1, 2], {"1": "South", "2": "North"}, [2, 1]),
        ([1, 2], REGIONS, ["South", "North"], None, [2, 1]),
        ([1, 1], REGIONS, [5, 6], {"5": "South", "6": "North"}, [2, 1]),
        ([30, 99], {"99": "Refused"}, [45, 99], None, [45, 99]),
        ([30, 99], {"99": "Refused"}, [30, -1], {"-1": "Refused"}, [30, 99]),
        ([1, 2, 3], {"1": "0", "2": "1", "3": "2"}, [1, 2, 3], None, [1, 2, 3]),
        ([1, 2, 3], {"1": "0", "2": "1", "3": "2"}, [0, 1, 2], None, [1, 2, 3]),
    ],
)
def test_a_shared_variable_keeps_the_order_of_its_codes(x, of_x, y, of_y, numbers):
    sides = {"x_shared": named(as_coded(x), of_x), "y_shared": named(as_coded(y), of_y)}
    met, doubts = by_meaning({name: Shared({"v": side}) for name, side in sides.items()})
    (variable,) = meet_shared(met["x_shared"], met["y_shared"])
    assert (variable.numbers[variable.y].tolist(), doubts) == (numbers, [])


@pytest.mark.parametrize("listed", [None, {"strata": ["north", "south"]}])
def test_value_labels_travel_to_a_study(regions, listed):
    def sent(side):
        strata = side.strata
        many = named(strata.bare[np.tile(np.arange(12), 10)], strata.meanings)
        values = np.tile(side.values, 10) + np.arange(120) / 100
        body = Contribution.parse({"values": values, "strata": many}).model_dump_json()
        return Contribution.model_validate_json(body).labelled(listed)

    terms = Terms.parse({"noise": unlinked.Gaussian(sd=10)})
    fit = fit_study(terms, *map(sent, regions), Disclosure())
    levels = {each.label.lower(): np.median([k.value for k in each.knots]) for each in fit.strata}
    assert levels["north"] < 700 < levels["south"]
