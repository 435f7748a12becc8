"""Writes data/ from a checkout of a release: python -m tests.released.freeze

The files in data/ come from commit dfc268b, and stand for users' programs and pickles. Do not write
them again to make a test pass. To pin more, copy this folder into a checkout of that commit.
"""

import base64
import json
import pickle
import zlib

import numpy as np

import unlinked
from service.app import create_app
from tests.released import cases, surface
from tests.released.objects import state
from unlinked import client, privacy, study, tables


def write(name, entries):
    """Write one entry to a line."""
    lines = (
        f"{json.dumps(key)}:{json.dumps(value, separators=(',', ':'), default=sorted)}"
        for key, value in sorted(entries.items())
    )
    (cases.DATA / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def samples(n=40):
    random = np.random.default_rng(1)
    x, linked = random.uniform(0, 4, (2, n))
    truth = linked + 2 * (linked > 2)
    y, repeat, paired = (truth + random.normal(0, 0.5, (3, n))).round(3)
    return {
        "x": x.round(3).tolist(),
        "y": y.tolist(),
        "y_repeat": repeat.tolist(),
        "x_weights": random.uniform(0.5, 2, n).round(3).tolist(),
        "y_weights": random.uniform(0.5, 2, n).round(3).tolist(),
        "x_strata": ["north", "süd"] * (n // 2),
        "y_strata": ["süd", "north"] * (n // 2),
        "pairs": {"x": linked[:20].round(3).tolist(), "y": paired[:20].tolist()},
    }


def caught(function, *arguments, **options):
    try:
        function(*arguments, **options)
    except unlinked.UnlinkedError as error:
        return error
    raise AssertionError("nothing was raised")


def objects():
    data = cases.frozen("samples")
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


def pickled(value):
    entry = {"pickle": base64.b64encode(zlib.compress(pickle.dumps(value), 9)).decode()}
    entry["state"] = state(value)
    if hasattr(value, "predict"):
        entry["predictions"] = value.predict(cases.frozen("samples")["x"]).tolist()
    if isinstance(value, unlinked.Spec):
        entry["result"] = cases.pinned(unlinked.fit_spec(value).to_dict())
    return entry


if __name__ == "__main__":
    cases.DATA.mkdir(exist_ok=True)
    write("python", surface.python(surface.public_names()))
    write("commands", surface.commands())
    write("http", surface.http(create_app().openapi()))
    write("samples", samples())
    write("results", {name: cases.result(name) for name in cases.CASES})
    write("pickles", {name: pickled(value) for name, value in objects().items()})
