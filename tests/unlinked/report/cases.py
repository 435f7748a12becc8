"""Results of every kind that a report, a plot or a summary has to show."""

from functools import cache, partial
from pathlib import Path

import numpy as np

import unlinked
from tests.unlinked.privacy import studies
from unlinked.methods import METHODS
from unlinked.privacy import Summary, summarise
from unlinked.result import Band, BandPoint, Control, Refit, Rule, Shape

INCOME, FOOD = np.loadtxt(
    Path(__file__).parents[3] / "examples" / "engel.csv", delimiter=",", skiprows=1, unpack=True
)
NOISE = {"family": "laplace", "sd": 83}
PAIRS = {"x": INCOME[:80], "y": FOOD[:80]}
TEXTS = ["<script>alert(1)</script>", "=1+1", r"$x$ $\frac$", "東京", '_"a" & <b>', "{{ 7*7 }}"]


def engel(x=INCOME, y=FOOD, noise=NOISE, **options):
    return unlinked.fit(x, y, noise=noise, **options)


def labelled(names):
    labels = np.resize(names, INCOME.size)
    return {"x_strata": labels, "y_strata": labels}


def study(min_count=10, x=INCOME, y=FOOD, noise=NOISE, **columns):
    sides = {
        side: {"summary" if isinstance(sample, Summary) else "values": sample}
        for side, sample in (("x", x), ("y", y))
    }
    for name, column in columns.items():
        sides[name[0]][name[2:]] = column
    return studies.study(*sides.values(), min_count, noise=noise)


def stored_study():
    """A stored result may come from rules that changed the curve after the fit."""
    fit = study()
    rules = Control(min_count=10, rules=[Rule(rule="pool_steps", changed="9 steps became 8.")])
    last = fit.trace[-1].model_copy(update={"objective": 2 * fit.objective})
    return fit.model_copy(update={"disclosure": rules, "trace": [*fit.trace[:-1], last]})


def with_extras():
    fit, at = engel(), np.linspace(380, 2200, 30)
    middle = np.interp(at, [k.x for k in fit.knots], [k.value for k in fit.knots])
    points = [
        BandPoint(x=x, lower=0.8 * value - 40, upper=1.1 * value + 40)
        for x, value in zip(at, middle, strict=True)
    ]
    refits = [
        Refit(factor=factor, knots=engel(noise={**NOISE, "sd": 83 * factor}).knots)
        for factor in (0.5, 1.5)
    ]
    weights = {"line": 0.25, "smooth_with_jumps": 0.7, "flat": 0.05}
    shape = Shape(favoured="smooth_with_jumps", weights=weights, noise_doubt=0.12)
    extras = {"bands": Band(level=0.9, points=points), "sensitivity": refits, "shape": shape}
    return fit.model_copy(update=extras)


def with_many_strata():
    fit = case("strata")
    strata = [fit.strata[i % 6].model_copy(update={"label": i}) for i in range(1000)]
    return fit.model_copy(update={"strata": strata})


def with_many_knots():
    x = np.random.default_rng(0).normal(size=8000)
    return engel(x, x**3, {"family": "none"}, method="quantile")


def scaled(scale):
    return engel(INCOME * scale, FOOD * scale, {**NOISE, "sd": 83 * scale}, moments=12)


def with_shared():
    # One name is markup, and the cells follow income.
    shared = {TEXTS[0]: INCOME // 150}
    return engel(noise=None, x_shared=shared, y_shared=shared, bands={})


def with_links():
    rows = np.arange(INCOME.size)
    partners = rows.copy()
    partners[::3] = np.random.default_rng(0).permutation(rows[::3])
    return engel(noise=None, links={"x": partners, "y": rows}, bands={})


def private(*sides):
    """A study in which these sides send summaries."""
    samples = {"x": np.tile(INCOME, 10), "y": np.tile(FOOD, 10)}
    terms = {"x": {"bounds": (0, 5000), "epsilon": 0.7}, "y": {"bounds": (-1, 2500), "epsilon": 2}}
    return study(**samples | {side: summarise(samples[side], **terms[side]) for side in sides})


def withheld():
    fit = case("shared")
    sizes = dict.fromkeys(("median_size", "largest_size", "unmatched_x", "unmatched_y"))
    evidence = fit.evidence.model_copy(
        update={"cells": fit.evidence.cells.model_copy(update=sizes)}
    )
    return fit.model_copy(
        update=dict.fromkeys(("slope", "explained", "bounds")) | {"evidence": evidence}
    )


CASES = {
    **{method: partial(engel, method=method, pairs=PAIRS) for method in METHODS},
    "shared": with_shared,
    "links": with_links,
    "shared_withheld": withheld,
    "decreasing": lambda: engel(y=-FOOD, direction="decreasing", design="shuffled"),
    "median_start": lambda: engel(solver={"start": "median", "max_iterations": 30}),
    "one_knot": lambda: engel(noise={"family": "gaussian", "sd": 5000}),
    "zeros": lambda: engel([0, 0], [0, 0], {"family": "none"}),
    "many_knots": with_many_knots,
    "huge": lambda: scaled(1e90),
    "tiny": lambda: scaled(1e-90),
    "offset": lambda: engel(1e9 + INCOME / 1e4, FOOD - 1e10),
    "unknown": lambda: engel(noise={"family": "unknown", "sd": 83}, method="shrunk_quantile"),
    "from_pairs": lambda: engel(noise={"family": "from_pairs"}, pairs=PAIRS),
    "sum": lambda: engel(
        noise={"family": "sum", "parts": [NOISE, {"family": "uniform", "half_width": 5}]}
    ),
    "weighted": lambda: engel(x_weights=1 + INCOME % 3, y_weights=1 + FOOD % 3),
    "bare": lambda: engel().model_copy(update={"distribution": [], "moments": [], "trace": []}),
    "extras": with_extras,
    "strata": lambda: engel(noise={**NOISE, "sd": 230}, **labelled(TEXTS)),
    "many_strata": with_many_strata,
    "study": lambda: study(**labelled(["north", "south"])),
    "summaries": partial(private, "x", "y"),
    "summary_of_y": partial(private, "y"),
    "study_withheld": lambda: study().model_copy(update={"objective": None, "certificate": None}),
    "stored_study": stored_study,
    "study_repeats": lambda: study(noise={"family": "from_repeats"}, y_repeat=FOOD + INCOME % 99),
}


@cache
def case(name):
    return CASES[name]()
