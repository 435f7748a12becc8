"""From a spec's columns to the task that a method is given."""

import math
from typing import TypeVar

import numpy as np

from unlinked.data.options import Direction, Pairs
from unlinked.data.output import Caveat
from unlinked.data.samples import Sample, whole_units
from unlinked.data.shared import meet_shared
from unlinked.errors import FitError
from unlinked.estimands.curve import MeanCurve
from unlinked.evidence import residuals
from unlinked.inference import checks
from unlinked.joint.bins import Bins
from unlinked.joint.cells import SAME_UNITS
from unlinked.joint.evidence.declared import Declared
from unlinked.joint.evidence.pairs import screened
from unlinked.joint.files import File, Files
from unlinked.joint.model import JointModel
from unlinked.joint.records import Records
from unlinked.methods import METHODS
from unlinked.methods.task import Task
from unlinked.noise import NoNoise, Sized, Unknown
from unlinked.pipeline.summaries import Summaries
from unlinked.solver.monitor import Monitor
from unlinked.spec import RecordSpec, refusal

Linked = TypeVar("Linked", bound=Pairs)

_SIGNS = {"increasing": 1, "decreasing": -1}


def prepare(
    spec: RecordSpec, monitor: Monitor, summaries: Summaries, pooled_sd_error: float = 0.0
) -> Task:
    """Sort the samples and settle the noise. Nothing later depends on the order of the rows.

    A stratum that was handed the pooled estimate of the noise inherits its error.
    """
    monitor.enter("preparing")
    (x, y), pairs = summaries.samples(spec), spec.pairs and _sorted(spec.pairs)
    direction = "increasing" if spec.direction == "auto" else spec.direction
    design = "independent" if spec.design == "auto" else spec.design
    noise, sd_error, of_noise = _declared_noise(spec, y, pairs, direction)
    learns, sd_error, mean = METHODS[spec.method].learns, sd_error or pooled_sd_error, None
    warnings = (
        *checks.check_weights("x", spec.x_weights, x),
        *checks.check_weights("y", spec.y_weights, y),
        *(() if learns or summaries.hide_sizes(x, y) else checks.check_design(design, x, y)),
        *(checks.check_direction(pairs, direction) if pairs and spec.direction != "auto" else ()),
        *of_noise,
    )
    if learns:
        same_units = None if spec.design == "auto" else design == "shuffled"
        outside = spec.reference and _sorted(spec.reference), spec.correlation, spec.instruments
        spread = noise.spread if noise else None
        declared = Declared(same_units, _SIGNS.get(spec.direction), spread, sd_error, *outside)
        tables = summaries.evidence(spec, same_units)
        records = _records(spec, x, monitor.stopped())
        if pairs:
            pairs, of_pairs = screened(records, pairs)
            warnings += tuple(of_pairs)
        model = JointModel.fit(records, pairs, tables, declared, monitor)
        if (links := model.links) and links.reliability and links.relation != "one_to_one":
            again = JointModel.fit(links.as_linked(records), pairs, None, declared, monitor)
            model = model if again.right is None else again
        monitor.enter("curve")
        mean, direction = (
            MeanCurve(model),
            "increasing" if model.posterior.sign > 0 else "decreasing",
        )
        if same_units is None and model.overlap > (SAME_UNITS if model.right is None else 0.5):
            design = "shuffled"
        sd = model.records.unit * math.sqrt(max(1 - mean.explained, 1e-12)) * (y.size > 1)
        noise = noise or Unknown(sd=max(sd, 1e-100))
    assert noise is not None, "a valid spec has the noise that its method needs"
    options = direction, design, spec.solver, spec.seed
    return Task(
        x, y, noise, monitor, *options, pairs, warnings, sd_error, summaries.histograms, mean
    )


def _records(spec: RecordSpec, x: Sample, hurried: bool) -> Records:
    shared = meet_shared(spec.x_shared, spec.y_shared) if spec.x_shared and spec.y_shared else ()
    of_x, of_y = (
        File.of(values, weights, clusters.codes.astype(np.intp) if clusters else None)
        for values, weights, clusters in (
            (spec.x, spec.x_weights, spec.x_clusters),
            (spec.response, spec.y_weights, spec.y_clusters),
        )
    )
    files = Files.of(of_x, of_y, shared, spec.links)
    x = x if files.x is of_x else Sample.of(files.x.values, files.x.weights)
    return Records.of(files, Bins.of(x, hurried))


def _sorted(pairs: Linked) -> Linked:
    weights = np.ones(pairs.x.size) if pairs.weights is None else whole_units(pairs.weights)
    shared = getattr(pairs, "shared", None)
    codes = [each.codes for _, each in sorted(shared.columns.items())] if shared else []
    order = np.lexsort((*codes, weights, pairs.y, pairs.x))
    order = order[weights[order] > 0]
    kept = weights[order] / weights[order].mean() if np.ptp(weights[order]) else None
    # Adding zero turns -0.0, which sorts as 0.0 but prints otherwise, into it.
    columns = {"x": pairs.x[order] + 0.0, "y": pairs.y[order] + 0.0, "weights": kept}
    return pairs.model_copy(update=columns | ({"shared": shared[order]} if shared else {}))


def _declared_noise(
    spec: RecordSpec, y: Sample, pairs: Pairs | None, direction: Direction
) -> tuple[Sized | None, float, list[Caveat]]:
    if (noise := spec.noise) is None:
        return None, 0.0, []
    if isinstance(noise, Unknown) and noise.explained is not None:
        noise = noise.beside(y.sd())
    if isinstance(noise, Sized):
        return noise.centred(), 0.0, [*checks.check_offset(noise)]
    if spec.y_repeat is not None:
        found = residuals.of_repeats(spec.y, spec.y_repeat, spec.y_weights, spec.y_clusters)
    else:
        assert pairs is not None, "a valid spec has what its noise needs"
        found = residuals.of_pairs(pairs, direction)
    law = found.law(noise.fit)
    if found.sd == 0 and (reason := refusal(spec.method, NoNoise())):
        raise FitError(f"The residuals do not vary, so no noise was found. {reason}")
    return law, found.sd_error(), [*found.warnings()]
