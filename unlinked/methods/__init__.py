"""The estimators, one file each, and the table from name to estimator."""

from collections.abc import Callable

from unlinked.curve import Estimate
from unlinked.methods import min_contrast
from unlinked.monitor import Monitor
from unlinked.samples import Sample
from unlinked.spec import Method, Terms

METHODS: dict[Method, Callable[[Sample, Sample, Terms, Monitor], Estimate]] = {
    "min_contrast": min_contrast.estimate,
}
