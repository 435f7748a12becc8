"""Pins a release: python -m tests.released.freeze COMMIT

Each folder in data/ was written by the commit that it is named after, and stands for users'
programs, pickles and stores. Do not write one again to make a test pass. To pin a new release, run
this in a checkout of it, and add the commit to `cases.RELEASES`. All releases share samples.json,
which may gain columns but never change one.
"""

import base64
import json
import pickle
import sys
import zlib

import unlinked
from service.app import create_app
from tests.released import cases, stores, surface
from tests.released.objects import state
from unlinked import client, privacy, study, tables


def write(path, entries):
    """Write one entry to a line."""
    lines = (
        f"{json.dumps(key)}:{json.dumps(value, separators=(',', ':'), default=sorted)}"
        for key, value in sorted(entries.items())
    )
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def caught(function, *arguments, **options):
    try:
        function(*arguments, **options)
    except unlinked.UnlinkedError as error:
        return error
    raise AssertionError("nothing was raised")


def objects():
    data = cases.SAMPLES
    columns = [*cases.STRATA, "y_weights"]
    spec = unlinked.Spec.parse(cases.arguments(cases.BANDS | {"sensitivity": [0.8]}, columns))
    fit = unlinked.fit_spec(spec)
    made = {"fit": fit, "fit_stratum": fit.stratum("süd"), "bands": spec.bands}
    made["spec"] = unlinked.Spec.parse(cases.arguments({"sensitivity": [0.8]}, columns))
    made["fit_adaptive"] = unlinked.fit(**cases.arguments(*cases.CASES["adaptive"]))
    for name in ("from_pairs", "from_repeats"):
        made[f"spec_{name}"] = unlinked.Spec.parse(cases.arguments(*cases.CASES[name]))
    for name, law in (cases.LAWS | {"unknown": cases.UNKNOWN}).items():
        method = "adaptive" if name == "unknown" else "min_contrast"
        used = unlinked.Spec.parse(cases.arguments({"noise": law, "method": method}, []))
        unlinked.fit_spec(used)  # A law that has been used is pickled with whatever it has cached.
        made[f"law_{name}"] = used.noise
    terms = study.StudyTerms(noise=cases.GAUSSIAN)
    x, y = (study.Contribution(values=data[side]) for side in "xy")
    file, reading = (
        b"v,w,s\n1,1,a\n2,2,b\n,1,a\n4,1,b\n",
        tables.Reading(column="v", weights="w", strata="s"),
    )
    at, running = "2026-01-01T00:00:00Z", {"id": "1", "status": "succeeded"}
    agreed = {"title": "Rent", "spec": {}, "disclosure": {"min_count": 10}, "share_result": True}
    return made | {
        "fit_study": study.fit_study(terms, x, y, study.Disclosure()),
        "study_terms": terms,
        "disclosure": study.Disclosure(min_count=5),
        "contribution": study.Contribution(
            values=data["y"],
            weights=data["y_weights"],
            strata=data["y_strata"],
            added_noise=unlinked.Laplace(sd=1),
        ),
        "progress": unlinked.Progress(stage="bands", iteration=2, total=20),
        "error_spec": caught(unlinked.fit, [1, 2], [1, 2], noise={"family": "gaussian", "sd": -1}),
        "error_fit": unlinked.FitError("These data cannot be fitted"),
        "reading": reading,
        "columns": tables.read(file, reading),
        "preview": tables.preview(file, tables.Reading()),
        "noised": privacy.add_noise(data["y"], clamp=(0, 6), epsilon=2),
        "job": client.Job(**running, created_at=at, result=made["fit_adaptive"]),
        "new_study": client.NewStudy(id="1", tokens={"x": "a", "y": "b", "analyst": "c"}),
        "study_state": client.StudyState(**running, role="x", terms=agreed, samples={"x": True}),
        "receipt": client.Receipt(count=40, sha256="ab", values_sha256="cd"),
        "audit": client.Audit(events=[{"at": at, "role": "x", "action": "uploaded"}]),
    }


def objects_with_evidence():
    data, made = cases.SAMPLES, {}
    for name in ("combined_strata", "combined_links", "combined_summaries"):
        made[f"spec_{name}"] = unlinked.Spec.parse(cases.arguments(*cases.CASES[name]))
        made[f"fit_{name}"] = unlinked.fit_spec(made[f"spec_{name}"])
    ids = [f"r{row}" for row in range(len(data["units.x"]))]
    x, y = (
        study.Contribution(
            values=data[f"units.{side}"], shared=data[f"units.{side}_shared"], ids=ids
        )
        for side in "xy"
    )
    rows = (f"r{i},r{j},{p}" for i, j, p in zip(*data["units.links"].values(), strict=True))
    reading = tables.LinkReading(x="left", y="right", score="probability")
    table = tables.read_links("\n".join(["left,right,probability", *rows]).encode(), reading)
    terms = {"bounds": (-2, 8), "epsilon": 4}
    plan = study.Plan(spec=cases.BANDS, shared=["region", "age"], linker=True)
    summary = privacy.Summary.parse(data["summary.y"])
    return made | {
        "fit_combined_study": study.fit_study(
            plan.spec, x, y, study.Disclosure(min_count=3), links=table.by_id()
        ),
        "links": made["spec_combined_links"].links,
        "links_by_id": table.by_id(),
        "link_reading": reading,
        "link_table": table,
        "links_receipt": client.LinksReceipt(count=80, sha256="ab"),
        "columns_shared": tables.read(
            b"id,v,s\na,1,n\nb,2,s\nc,4,n\n", tables.Reading(column="v", shared=["s"], id="id")
        ),
        "contribution_shared": x,
        "contribution_summary": study.Contribution(summary=summary),
        "plan": plan,
        "plan_private": study.Plan(spec={"noise": cases.GAUSSIAN}, privacy={"y": terms}),
        "variables": study.Variables(x={"name": "Income", "unit": "euros"}, y={"name": "Rent"}),
        "private_summary": summary,
        "summary_with_cells": privacy.Summary.parse(data["cells.y"]),
        "summary_terms": privacy.SummaryTerms(**terms),
        "cost": privacy.expected_cost(1000, 1000, 1),
        "receipt_summary": client.Receipt(
            count=80, sha256="ab", values_sha256="cd", summary=summary
        ),
    }


def pickled(value):
    entry = {"pickle": base64.b64encode(zlib.compress(pickle.dumps(value), 9)).decode()}
    entry["state"] = state(value)
    if hasattr(value, "predict"):
        entry["predictions"] = value.predict(cases.SAMPLES["x"]).tolist()
    if isinstance(value, unlinked.Spec):
        entry["result"] = cases.pinned(unlinked.fit_spec(value).to_dict())
    return entry


if __name__ == "__main__":
    made = objects() | objects_with_evidence()
    files = {
        "python": surface.python(surface.public_names()),
        "commands": surface.commands(),
        "http": surface.http(create_app().openapi()),
        "r": surface.r_functions(),
        "results": {name: cases.result(name) for name in cases.CASES},
        "pickles": {name: pickled(value) for name, value in made.items()},
        "store": stores.written(),
    }
    folder = cases.DATA / sys.argv[1]
    folder.mkdir()
    for name, entries in files.items():
        write(folder / f"{name}.json", entries)
