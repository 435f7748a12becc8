"""The fits that are pinned, and how a result is compared with its frozen copy."""

import json
import math
from copy import deepcopy
from functools import cache
from pathlib import Path

import unlinked

DATA = Path(__file__).parent / "data"
RELEASES = ["dfc268b", "6481b3a"]
SAMPLES = json.loads((DATA / "samples.json").read_text(encoding="utf-8"))
GAUSSIAN = {"family": "gaussian", "sd": 0.5}
LAWS = {
    "gaussian": GAUSSIAN,
    "laplace": {"family": "laplace", "sd": 0.5},
    "uniform": {"family": "uniform", "half_width": 0.8},
    "gamma": {"family": "gamma", "shape": 4, "scale": 0.25},
    "mixture": {
        "family": "gaussian_mixture",
        "weights": [0.75, 0.25],
        "means": [-0.1, 0.3],
        "sds": [0.3, 0.8],
    },
    "discrete": {"family": "discrete", "values": [-0.7, 0, 0.7], "probabilities": [0.3, 0.4, 0.3]},
    "empirical": {"family": "empirical", "values": [-0.71, -0.23, 0.02, 0.31, 0.61]},
    "sum": {"family": "sum", "parts": [GAUSSIAN, {"family": "laplace", "sd": 0.2}]},
    "none": {"family": "none"},
}
UNKNOWN = {"family": "unknown", "sd": 0.5}
UNLINKED = ["adaptive", "deconvolution", "quantile", "shrunk_quantile", "wasserstein", "npmle"]
STRATA, BANDS = ["x_strata", "y_strata"], {"bands": {"replicates": 20}, "seed": 3}
LEARNT, ADAPTIVE = {"noise": None}, {"method": "adaptive"}
UNITS = ["units.x", "units.y"]
SHARED = [*UNITS, "units.x_shared", "units.y_shared"]

# Each case is its terms, and the columns that it takes besides x and y, or in their place.
CASES = {
    **{f"noise_{name}": ({"noise": law}, []) for name, law in LAWS.items()},
    **{method: ({"method": method}, []) for method in UNLINKED},
    **{method: ({"method": method}, ["pairs"]) for method in ("linked_isotonic", "linked_linear")},
    "adaptive_shuffled": ({"method": "adaptive", "design": "shuffled"}, []),
    "adaptive_unknown": ({"method": "adaptive", "noise": UNKNOWN}, []),
    "adaptive_with_pairs": ({"method": "adaptive"}, ["pairs"]),
    "decreasing": ({"direction": "decreasing", "moments": 2}, []),
    "median_start": ({"solver": {"start": "median"}}, []),
    "too_much_noise": ({"noise": {"family": "gaussian", "sd": 5}}, []),
    "weights": ({}, ["x_weights", "y_weights"]),
    "strata": ({}, STRATA),
    "from_repeats": ({"noise": {"family": "from_repeats", "fit": "gaussian"}}, ["y_repeat"]),
    "from_pairs": ({"noise": {"family": "from_pairs", "fit": "laplace"}}, ["pairs"]),
    "bands": (BANDS, []),
    "sensitivity": ({"sensitivity": [0.8, 1.25]}, []),
    "adaptive_bands": (ADAPTIVE | BANDS, []),
    "adaptive_explained": (ADAPTIVE | {"noise": {"family": "unknown", "explained": 0.8}}, []),
    "summary_of_y": ({}, ["units.x", "summary.y"]),
    "summaries": (ADAPTIVE | BANDS, ["summary.x", "summary.y"]),
    "combined_shared": (LEARNT | BANDS, SHARED),
    "combined_strata": (LEARNT, [*SHARED, "units.x_strata", "units.y_strata", "units.y_weights"]),
    "combined_links": (LEARNT, [*UNITS, "units.links"]),
    "combined_pairs": (LEARNT, ["pairs"]),
    "combined_sensitivity": ({"sensitivity": [0.8]}, [*SHARED, "units.links"]),
    "combined_summaries": (LEARNT, ["cells.x", "cells.y"]),
}
# The solver's path and the wording may change, and so may what is measured by the clock.
UNPINNED = {"seconds", "version", "trace", "message", "certificate"}
# What these hold depends on what `combined` finds.
LEARNT_PARTS = {"warnings", "noise"}
TOLERANCE = 1e-3


@cache
def frozen(release, name):
    return json.loads((DATA / release / f"{name}.json").read_text(encoding="utf-8"))


def entries(name, prefix=""):
    """List each release with each entry that it has in a file."""
    return [
        (each, key) for each in RELEASES for key in frozen(each, name) if key.startswith(prefix)
    ]


def arguments(terms, columns):
    given = {name.rpartition(".")[2]: deepcopy(SAMPLES[name]) for name in ("x", "y", *columns)}
    return {"noise": GAUSSIAN} | terms | given


def fields(value, at=""):
    """Yield the path of every field in a result's JSON."""
    if isinstance(value, dict):
        for name, part in value.items():
            yield f"{at}/{name}"
            if name not in UNPINNED | LEARNT_PARTS:
                yield from fields(part, f"{at}/{name}")
    elif isinstance(value, list):
        for part in value:
            yield from fields(part, at)


def pinned(value):
    """Reduce a result's JSON to what must stay the same. Of `combined`, that is only its fields."""
    if isinstance(value, dict) and value.get("method") == "combined":
        return {"method": "combined", "fields": dict.fromkeys(fields(value), True), "warnings": {}}
    if isinstance(value, dict):
        kept = {name: pinned(part) for name, part in value.items() if name not in UNPINNED}
        if "warnings" in value:
            kept["warnings"] = dict.fromkeys((each["code"] for each in value["warnings"]), True)
        if "distribution" in value:
            kept["distribution"] = kept["distribution"][::10]
        if "certificate" in value:
            kept["certified"] = value["certificate"] is not None
        return kept
    if isinstance(value, list):
        return [pinned(part) for part in value]
    return float(f"{value:.7g}") if isinstance(value, float) else value


@cache
def result(name):
    return pinned(unlinked.fit(**arguments(*CASES[name])).to_dict())


def differences(then, now, tolerance=0.0, at=""):
    """Yield each place where `now` lacks or changes something of `then`. It may have more keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        for name, value in then.items():
            yield from differences(value, now.get(name, "<missing>"), tolerance, f"{at}/{name}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for place, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, tolerance, f"{at}/{place}")
    elif isinstance(then, float) and isinstance(now, int | float):
        # The contrast is a small number, so it has no absolute allowance.
        floor = 1e-12 if at.endswith("/objective") else tolerance
        if not math.isclose(then, now, rel_tol=tolerance, abs_tol=floor):
            yield f"{at}: {then} became {now}"
    elif then != now:
        yield f"{at}: {then} became {now}"
