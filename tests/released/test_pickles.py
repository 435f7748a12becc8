"""What a user pickled with a release still loads and works."""

import base64
import json
import pickle
import zlib

import pytest
from pydantic import BaseModel

import unlinked
from tests.released.cases import (
    CASES,
    RELEASES,
    SAMPLES,
    TOLERANCE,
    arguments,
    differences,
    entries,
    frozen,
    pinned,
)
from tests.released.objects import state


def load(release, name):
    return pickle.loads(
        zlib.decompress(base64.b64decode(frozen(release, "pickles")[name]["pickle"]))
    )


def named(prefix):
    return pytest.mark.parametrize(("release", "name"), entries("pickles", prefix))


@named("")
def test_old_fields_keep_their_values_and_new_fields_can_be_read(release, name):
    value = load(release, name)
    for each in (value, pickle.loads(pickle.dumps(value))):
        assert list(differences(frozen(release, "pickles")[name]["state"], state(each))) == []
    assert str(value) or name.startswith("links")  # Links keep all their columns out of sight.
    assert repr(value)
    if isinstance(value, BaseModel):
        dumped = value.model_dump_json()
        assert type(value).model_validate_json(dumped).model_dump(mode="json") == json.loads(dumped)


@named("fit")
def test_a_fit_predicts_prints_and_dumps(release, name):
    fit = load(release, name)
    assert fit.predict(SAMPLES["x"]) == pytest.approx(
        frozen(release, "pickles")[name]["predictions"]
    )
    assert fit.method in str(fit)
    assert fit.to_dict()["knots"] == [knot.model_dump() for knot in fit.knots]


@pytest.mark.parametrize("release", RELEASES)
def test_a_fit_with_strata_and_bands_reports(release, tmp_path):
    fit = load(release, "fit")
    assert fit.stratum("süd").bands.level == 0.9
    fit.report(tmp_path / "report.html", title="Rent by income")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Rent by income" in page
    assert "süd" in page


@named("fit_combined")
def test_a_combined_fit_reports(release, name, tmp_path):
    fit = load(release, name)
    fit.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "slope" in page
    assert all(each.name in page for each in fit.evidence.variables)


@named("private_summary")
def test_a_summary_fits_as_its_json_does(release, name):
    terms, columns = CASES["summary_of_y"]
    now = pinned(unlinked.fit(**arguments(terms, columns) | {"y": load(release, name)}).to_dict())
    assert list(differences(frozen(release, "results")["summary_of_y"], now, TOLERANCE)) == []


@named("spec")
def test_a_spec_fits_as_it_did(release, name):
    now = pinned(unlinked.fit_spec(load(release, name)).to_dict())
    assert list(differences(frozen(release, "pickles")[name]["result"], now, TOLERANCE)) == []


@named("law_")
def test_a_law_fits_as_it_did(release, name):
    family = name.removeprefix("law_")
    terms, case = {"noise": load(release, name)}, f"noise_{family}"
    if family == "unknown":
        terms, case = terms | {"method": "adaptive"}, "adaptive_unknown"
    now = pinned(unlinked.fit(**arguments(terms, [])).to_dict())
    assert list(differences(frozen(release, "results")[case], now, TOLERANCE)) == []


@named("error_spec")
def test_an_error_is_still_a_spec_error(release, name):
    error = load(release, name)
    assert isinstance(error, unlinked.SpecError)
    assert str(error).startswith("/noise/sd: ")
