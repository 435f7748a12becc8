"""From a spec's columns to the task that a method is given."""

import numpy as np

from unlinked.data.options import Pairs
from unlinked.data.output import Caveat
from unlinked.data.samples import Sample
from unlinked.errors import FitError
from unlinked.evidence import residuals
from unlinked.inference import checks
from unlinked.methods.task import Task
from unlinked.noise import NoNoise, Sized
from unlinked.solver.monitor import Monitor
from unlinked.spec import Spec, refusal


def prepare(spec: Spec, monitor: Monitor) -> Task:
    """Sort the samples and settle the noise's law. Nothing later sees the order of the rows."""
    monitor.enter("preparing")
    x, y = Sample.of(spec.x, spec.x_weights), Sample.of(spec.response, spec.y_weights)
    pairs = spec.pairs and _sorted(spec.pairs)
    law, sd_error, of_noise = _settle_noise(spec, pairs)
    warnings = (
        *checks.check_weights("x", spec.x_weights, x),
        *checks.check_weights("y", spec.y_weights, y),
        *checks.check_design(spec.design, x, y),
        *(checks.check_direction(pairs, spec.direction) if pairs else ()),
        *of_noise,
    )
    return Task(
        x,
        y,
        law,
        monitor,
        spec.direction,
        spec.design,
        spec.solver,
        spec.seed,
        pairs,
        warnings,
        sd_error,
    )


def _sorted(pairs: Pairs) -> Pairs:
    order = np.lexsort((pairs.y, pairs.x))
    # Adding zero turns -0.0, which sorts as 0.0 but prints otherwise, into it.
    return Pairs(x=pairs.x[order] + 0.0, y=pairs.y[order] + 0.0)


def _settle_noise(spec: Spec, pairs: Pairs | None) -> tuple[Sized, float, list[Caveat]]:
    noise = spec.noise
    if isinstance(noise, Sized):
        return noise.centred(), 0.0, [*checks.check_offset(noise)]
    if spec.y_repeat is not None:
        found = residuals.of_repeats(spec.y, spec.y_repeat, spec.y_weights)
    else:
        assert pairs is not None, "a valid spec has what its noise needs"
        found = residuals.of_pairs(pairs, spec.direction)
    law = found.law(noise.fit)
    if found.sd == 0 and (reason := refusal(spec.method, NoNoise())):
        raise FitError(f"The residuals do not vary, so no noise was found. {reason}")
    return law, found.sd_error(), [*found.warnings()]
