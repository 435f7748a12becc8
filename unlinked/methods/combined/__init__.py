"""The curve that linked records would give, from shared variables, links and pairs in any mix.

It is the monotone regression of the joint model, which docs/methods/combined.md describes.
"""

import numpy as np

import unlinked.methods.adaptive as adaptive
from unlinked.caveats import caveat
from unlinked.joint.evidence.links import better_exchanged
from unlinked.methods.combined.account import (
    account,
    best_link,
    is_weak,
    quantile_matching,
    turns_back,
)
from unlinked.methods.task import Estimate, Task


def estimate(task: Task) -> Estimate:
    """Take the curve from the task's model, and describe it."""
    mean = task.mean
    assert mean is not None, "the row in the table of methods asks for it"
    model, records, tables = mean.model, mean.model.records, mean.model.tables
    curve, sign = mean.curve(mean.levels), model.posterior.sign
    informed = model.cells.informative or model.right is not None or model.told
    informed = informed or bool(tables and tables.cells.count > 1)
    # Without cells or links that tell anything, `adaptive` makes the most of a declared noise.
    if alone := not (informed or task.noise_learnt):
        curve = adaptive.estimate(task).curve
    linked = account(
        mean, records.standard(curve(records.bins.at)) if alone else None, task.random()
    )

    warnings = [*model.cells.warnings, *(tables.warnings if tables else ()), *model.warnings]
    if model.right is not None:
        # Links that are right show the same units, whatever the counts leave open.
        warnings = [each for each in warnings if each.code != "same_units_assumed"]
    due = {
        "links_unused": model.links and model.right is None and not model.stopped(),
        "links_unconfirmed": model.links and model.links.weak and model.right is not None,
        "links_swapped": model.links and better_exchanged(records, model.cells),
        "not_monotone": turns_back(mean),
        "weak_evidence": is_weak(linked.slope) or not (informed or alone or task.pairs),
    }
    warnings += [*model.posterior.warnings, *(caveat(code) for code in due if due[code])]

    ends = np.array([0.0, sign])
    limits = model.family.curves(tables.whole(ends) if tables else ends)
    rivals = dict(zip(("cell_means", "quantile_matching"), limits, strict=True))
    rivals |= {} if tables else {"quantile_matching": quantile_matching(model)}
    rivals |= {"best_link": best_link(records, model.links)} if model.links else {}
    return Estimate(
        curve,
        warnings=tuple(warnings),
        linked=linked,
        rivals={name: mean.curve(records.bins.monotone(row, sign)) for name, row in rivals.items()},
        band=None
        if alone
        else lambda asked: mean.band(task.random(), asked.replicates, asked.level),
    )
