"""Value labels on their way from a provider's file to a study's result."""

import json

import numpy as np
import pandas as pd
import pyreadstat


def test_providers_whose_codes_are_crossed_meet_by_name(study, client, tmp_path):
    new = client.create_study("T", {"noise": {"family": "none"}})
    values, codes = np.arange(160.0), np.repeat([1, 2], 80)
    for role, names in (("x", {1: "North", 2: "South"}), ("y", {1: "South", 2: "North"})):
        path, frame = tmp_path / f"{role}.sav", pd.DataFrame({"v": values, "region": codes})
        pyreadstat.write_sav(frame, path, variable_value_labels={"region": names})
        token = getattr(new.tokens, role)
        study("upload", new.id, path, "--strata-column", "region", UNLINKED_TOKEN=token)
    fit = json.loads(study("result", new.id, "--json", UNLINKED_TOKEN=new.tokens.analyst))
    north, south = fit["strata"]
    assert (north["label"], south["label"]) == ("North", "South")
    assert all(knot["x"] < 80 <= knot["value"] for knot in north["knots"])
    assert all(knot["value"] < 80 <= knot["x"] for knot in south["knots"])


def test_a_variable_may_have_thousands_of_value_labels(study, client, tmp_path):
    new = client.create_study("T", {"noise": {"family": "none"}})
    frame = pd.DataFrame({"v": np.arange(160.0), "county": np.repeat([1, 2], 80)})
    names = {code: f'County "{code}": {{' for code in range(3143)}
    pyreadstat.write_dta(frame, tmp_path / "x.dta", variable_value_labels={"county": names})
    upload = ("upload", new.id, tmp_path / "x.dta", "--strata-column", "county")
    assert "160" in study(*upload, UNLINKED_TOKEN=new.tokens.x)
