"""What the joint model loses when each of its tuned numbers is switched off, on the corpus.

Run: python -m benchmarks.accuracy.ablation [NAME ...]

An interval is judged by Gneiting and Raftery's score (JASA 102, 2007): its width, plus twenty times
the distance by which it misses. Each figure is a ratio to the full model's, so above 1 is a loss.
"""

import sys
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np

import unlinked
from benchmarks.accuracy import links
from benchmarks.accuracy.unlinking import LinkedSet, corpus_sets, geometric_mean
from benchmarks.common import print_table
from tests.support.tuning import OFF, score
from unlinked.data.arrays import Floats
from unlinked.joint import priors

Spec = dict[str, Any]


def trials(evidence: str) -> list[tuple[LinkedSet, Spec, float | None]]:
    """Return data, a spec, and the share of its best links that are right."""
    found: list[tuple[LinkedSet, Spec, float | None]] = []
    for whole in corpus_sets():
        data = whole.head(links.ROWS) if "link" in evidence else whole
        if evidence == "50 pairs":
            rows = np.random.default_rng(0).permutation(data.x.size)[:50]
            pairs = {"pairs": {"x": data.x[rows], "y": data.y[rows]}}
            found.append((data, links.spec_of(data, None, False, 0) | pairs, None))
        elif "link" in evidence:
            make = links.KINDS.get(evidence, links.hard)
            given = make(data, np.random.default_rng(1))
            right = np.mean((given["x"] == given["y"])[links.best(given)])
            found.append((data, links.spec_of(data, given, "cells" in evidence, 0), right))
        else:
            seeds = range(2 if evidence == "separate" else 1)
            found += [(data, data.unlinked(evidence, seed), None) for seed in seeds]
    return found


@cache
def parsed(evidence: str) -> list[tuple[LinkedSet, unlinked.Spec, float | None]]:
    bands = {"bands": {"replicates": 60}}
    return [(data, unlinked.Spec.parse(spec | bands), k) for data, spec, k in trials(evidence)]


def losses(evidence: str) -> Floats:
    """Return the curve's error, and the scores of the band, the slope and the share of links."""
    found = []
    for data, spec, right in parsed(evidence):
        fit = unlinked.fit_spec(spec)
        at, *edges = np.array([(p.x, p.lower, p.upper) for p in fit.bands.points]).T
        share = fit.evidence.links and fit.evidence.links.share_right
        found.append(
            [
                data.error(fit.predict(data.x)),
                score(*(np.interp(data.x, at, edge) for edge in edges), data.fitted),
                score(fit.slope.lower, fit.slope.upper, data.slope),
                score(share.lower, share.upper, right) + 1e-3 if share else 1,
            ]
        )
    return np.array(found)


def rows(names: Iterable[str]) -> Iterator[list[str]]:
    full = cache(losses)
    for name in names:
        value, kinds = OFF[name]
        for kind in kinds:
            base = full(kind)
            with patch.object(priors, name, value):
                ratios = losses(kind) / base
            figures = *geometric_mean(ratios), ratios[:, 0].max()
            yield [f"`{name}`", kind, *(f"{figure:.2f}" for figure in figures)]


if __name__ == "__main__":
    assert set(OFF) == {name for name in vars(priors) if name.isupper()}
    header = ["", "with", "error", "band", "slope", "share", "error, worst set"]
    print_table(header, rows(sys.argv[1:] or OFF))
