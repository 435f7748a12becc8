"""What a user pickled with the release still loads and works."""

import base64
import json
import pickle
import zlib

import pytest
from pydantic import BaseModel

import unlinked
from tests.released.cases import TOLERANCE, arguments, differences, frozen, pinned
from tests.released.objects import state

PICKLES = frozen("pickles")


def load(name):
    return pickle.loads(zlib.decompress(base64.b64decode(PICKLES[name]["pickle"])))


def named(prefix):
    return pytest.mark.parametrize("name", [name for name in PICKLES if name.startswith(prefix)])


@named("")
def test_old_fields_keep_their_values_and_new_fields_can_be_read(name):
    value = load(name)
    for each in (value, pickle.loads(pickle.dumps(value))):
        assert list(differences(PICKLES[name]["state"], state(each))) == []
    assert str(value)
    assert repr(value)
    if isinstance(value, BaseModel):
        dumped = value.model_dump_json()
        assert type(value).model_validate_json(dumped).model_dump(mode="json") == json.loads(dumped)


@named("fit")
def test_a_fit_predicts_prints_and_dumps(name):
    fit = load(name)
    assert fit.predict(frozen("samples")["x"]) == pytest.approx(PICKLES[name]["predictions"])
    assert fit.method in str(fit)
    assert fit.to_dict()["knots"] == [knot.model_dump() for knot in fit.knots]


def test_a_fit_with_strata_and_bands_reports(tmp_path):
    fit = load("fit")
    assert fit.stratum("süd").bands.level == 0.9
    fit.report(tmp_path / "report.html", title="Rent by income")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Rent by income" in page
    assert "süd" in page


@named("spec")
def test_a_spec_fits_as_it_did(name):
    now = pinned(unlinked.fit_spec(load(name)).to_dict())
    assert list(differences(PICKLES[name]["result"], now, TOLERANCE)) == []


@named("law_")
def test_a_law_fits_as_it_did(name):
    family = name.removeprefix("law_")
    terms, case = {"noise": load(name)}, f"noise_{family}"
    if family == "unknown":
        terms, case = terms | {"method": "adaptive"}, "adaptive_unknown"
    now = pinned(unlinked.fit(**arguments(terms, [])).to_dict())
    assert list(differences(frozen("results")[case], now, TOLERANCE)) == []


def test_an_error_is_still_a_spec_error():
    error = load("error_spec")
    assert isinstance(error, unlinked.SpecError)
    assert str(error).startswith("/noise/sd: ")
