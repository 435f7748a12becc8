"""Simulated records, the evidence that is left when their links are lost, and its joint model."""

import numpy as np

import unlinked
from unlinked.pipeline.prepare import prepare
from unlinked.pipeline.summaries import Summaries
from unlinked.solver.monitor import Monitor


def gentle(x):
    return x / 2 + np.tanh(x) / 4


def population(n=6000, seed=0, curve=gentle, direct=0.5):
    """Two variables that move X, together too, and Y directly. The noise is skewed and grows."""
    rng, fixed = np.random.default_rng(seed), np.random.default_rng(1)
    region, age = rng.integers(12, size=n), rng.integers(10, size=n)
    x = 0.7 * fixed.normal(size=(12, 10))[region, age] + 0.1 * age + rng.normal(size=n)
    noise = 0.25 * (rng.exponential(size=n) - 1) * np.exp(x / 4)
    y = curve(x) + direct * fixed.normal(size=12)[region] + noise
    return x, y, {"region": np.array(list("abcdefghijkl"))[region], "age": age}


def files(x, y, shared, separate=False):
    """Return the arguments of a fit: all the units in two orders, or half of them in each file."""
    rows = np.random.default_rng(0).permutation(x.size)
    of_x, of_y = np.split(rows, 2) if separate else (np.arange(x.size), rows)
    return {"x": x[of_x], "y": y[of_y]} | {
        f"{side}_shared": {name: values[taken] for name, values in shared.items()}
        for side, taken in (("x", of_x), ("y", of_y))
    }


def doubtful(n, seed=0):
    """Four candidates for each Y, of which the best is right about half the time."""
    rows = np.arange(n)
    x, y = (rows[:, None] + [0, 11, 257, 803]).ravel() % n, rows.repeat(4)
    return {"x": x, "y": y, "score": np.random.default_rng(seed).normal(1.0 * (x == y))}


# Each turns linked records and their shared variables into the arguments of a fit.
DESIGNS = {
    "same units": files,
    "separate samples": lambda *records: files(*records, separate=True),
    "links": lambda x, y, _: {"x": x, "y": y, "links": doubtful(x.size)},
    "links and cells": lambda x, y, shared: (
        {"x": x, "y": y, "links": doubtful(x.size), "x_shared": shared, "y_shared": shared}
    ),
    "pairs": lambda x, y, _: {"x": x, "y": y, "pairs": {"x": x[:50], "y": y[:50]}},
}


def model_of(**arguments):
    given = unlinked.Spec.parse(arguments)
    summaries, monitor = Summaries(given, 1), Monitor(given.solver.max_iterations, None, None)
    return prepare(summaries.as_records(), monitor, summaries).mean.model


def linked_curve(x, y, direction="increasing"):
    options = {"pairs": {"x": x, "y": y}, "direction": direction}
    return unlinked.fit(x, y, unlinked.NoNoise(), method="linked_isotonic", **options)


def error(fit, x, y):
    """Return the distance from the curve of the linked records, in sds of Y."""
    linked = linked_curve(x, y, fit.direction)
    return np.sqrt(np.mean((fit.predict(x) - linked.predict(x)) ** 2)) / y.std()
