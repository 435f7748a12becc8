"""From a spec's columns to the task that a method is given."""

import numpy as np

from unlinked.data.options import Direction, Pairs
from unlinked.data.output import Caveat
from unlinked.data.samples import Sample, whole_units
from unlinked.data.shared import meet_shared
from unlinked.errors import FitError
from unlinked.evidence import residuals
from unlinked.evidence.records import Linkage
from unlinked.inference import checks
from unlinked.methods import METHODS
from unlinked.methods.task import Task
from unlinked.noise import NoNoise, Sized, Unknown
from unlinked.solver.monitor import Monitor
from unlinked.spec import RecordSpec, refusal


def prepare(spec: RecordSpec, monitor: Monitor) -> Task:
    """Sort the samples and settle the noise. Nothing later depends on the order of the rows."""
    monitor.enter("preparing")
    x, y = Sample.of(spec.x, spec.x_weights), Sample.of(spec.response, spec.y_weights)
    pairs = spec.pairs and _sorted(spec.pairs)
    given = {"noise": spec.noise or "auto", "direction": spec.direction, "design": spec.design}
    learn = frozenset(
        name for name, value in given.items() if isinstance(value, str) and value == "auto"
    )
    direction = "increasing" if spec.direction == "auto" else spec.direction
    design = "independent" if spec.design == "auto" else spec.design
    noise, sd_error, of_noise = _settle_noise(spec, y, pairs, direction)
    learns = METHODS[spec.method].learns
    warnings = (
        *checks.check_weights("x", spec.x_weights, x),
        *checks.check_weights("y", spec.y_weights, y),
        *(() if learns else checks.check_design(design, x, y)),
        *(checks.check_direction(pairs, direction) if pairs and "direction" not in learn else ()),
        *of_noise,
    )
    linkage = _linkage(spec) if learns else None
    options = direction, design, spec.solver, spec.seed
    return Task(x, y, noise, monitor, *options, pairs, warnings, sd_error, linkage, learn)


def _linkage(spec: RecordSpec) -> Linkage:
    for side, weights in (("x", spec.x_weights), ("y", spec.y_weights)):
        if weights is not None:
            spec = spec.take(side, np.flatnonzero(whole_units(weights)))
    shared = meet_shared(spec.x_shared, spec.y_shared) if spec.x_shared and spec.y_shared else ()
    return Linkage(spec.x, spec.response, spec.x_weights, spec.y_weights, shared, spec.links)


def _sorted(pairs: Pairs) -> Pairs:
    order = np.lexsort((pairs.y, pairs.x))
    # Adding zero turns -0.0, which sorts as 0.0 but prints otherwise, into it.
    return Pairs(x=pairs.x[order] + 0.0, y=pairs.y[order] + 0.0)


def _settle_noise(
    spec: RecordSpec, y: Sample, pairs: Pairs | None, direction: Direction
) -> tuple[Sized, float, list[Caveat]]:
    # A noise that is to be learnt starts as a placeholder.
    noise = spec.noise or Unknown(explained=0.5)
    if isinstance(noise, Unknown) and noise.explained is not None:
        noise = noise.beside(y.sd())
    if isinstance(noise, Sized):
        return noise.centred(), 0.0, [*checks.check_offset(noise)]
    if spec.y_repeat is not None:
        found = residuals.of_repeats(spec.y, spec.y_repeat, spec.y_weights)
    else:
        assert pairs is not None, "a valid spec has what its noise needs"
        found = residuals.of_pairs(pairs, direction)
    law = found.law(noise.fit)
    if found.sd == 0 and (reason := refusal(spec.method, NoNoise())):
        raise FitError(f"The residuals do not vary, so no noise was found. {reason}")
    return law, found.sd_error(), [*found.warnings()]
