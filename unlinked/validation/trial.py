"""One unlinking of a pilot: what a fit and a hot deck make of it, beside the linked records."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.data.estimates import Regression, Request
from unlinked.data.groups import normal_scores, sums_by
from unlinked.data.shared import Shared, meet_shared
from unlinked.estimands.regression import Glm
from unlinked.estimands.tables import Fused, Tabulation
from unlinked.pipeline import run
from unlinked.pipeline.prepare import prepare
from unlinked.pipeline.summaries import Summaries
from unlinked.result import Fit
from unlinked.solver.monitor import Monitor
from unlinked.spec import RecordSpec
from unlinked.validation.pilot import units_of, weights_of
from unlinked.validation.unlinking import distance, hot_deck, isotonic

_REPLICATES = 30


class Trial:
    """Shuffled files are judged by their own units' links, and separate ones by the whole pilot."""

    def __init__(self, pilot: RecordSpec, x: Indices, y: Indices, seed: int) -> None:
        # The pilot is in X's order, and a fused file needs each side in its own.
        x, y = np.sort(x), y[pilot.y[y].argsort(kind="stable")]
        self.files = pilot.take("x", x).take("y", y).model_copy(update={"seed": seed})
        self.linked = pilot.take("x", x).take("y", x) if pilot.design == "shuffled" else pilot
        self._rng, order = np.random.default_rng(seed), self.linked.y.argsort()
        self._whole = Fused(
            self.linked.x, self.linked.y[order], order.argsort(), weights_of(self.linked)
        )
        self._truth = self._curve(self._whole)

    @cached_property
    def fit(self) -> Fit:
        """The fit to the two files."""
        return run(self.files)

    @cached_property
    def _fused(self) -> Fused:
        files = self.files
        assert files.x_shared is not None and files.y_shared is not None  # noqa: PT018
        shared = meet_shared(files.x_shared, files.y_shared)
        donors = hot_deck(shared, weights_of(files, "y"), self._rng)
        return Fused(files.x, files.y, donors, weights_of(files))

    def _curve(self, file: Fused) -> Floats:
        x, y = file.x, file.y[file.partners]
        rising = np.cov(x, y, aweights=file.weights)[0, 1] > 0
        return np.interp(self.linked.x, *isotonic(x, y, rising, file.weights))

    def _by_hot_deck(self, statistic: Callable[[Fused], Floats], level: float) -> Floats:
        """Return estimates and their limits, by a bootstrap that takes the donors as true."""
        file, units = self._fused, units_of(self.files)
        factors = (self._rng.exponential(size=units.max() + 1)[units] for _ in range(_REPLICATES))
        again = [statistic(file._replace(weights=file.weights * each)) for each in factors]
        reach = scipy.special.ndtri((1 + level) / 2) * np.std(again, axis=0, ddof=1)
        return np.asarray(statistic(file) + np.outer([0, -1, 1], reach))

    def error(self, fit: Fit | None) -> float:
        """Return a fit's distance from the linked curve, or with no fit that of Y's mean."""
        y, weights = self.linked.y, self._whole.weights
        curve = fit.predict(self.linked.x) if fit else np.full(y.size, weights @ y / y.size)
        return distance(curve, self._truth, y, weights)

    def curve(self, fit: Fit | None) -> tuple[float, float]:
        """Return the error and the band's coverage of a fit, or with none of the hot deck."""
        x, truth, weights = self.linked.x, self._truth, self._whole.weights
        if fit and fit.bands:
            at, *ends = np.array([(p.x, p.lower, p.upper) for p in fit.bands.points]).T
            found = np.array([fit.predict(x), *(np.interp(x, at, each) for each in ends)])
        else:
            found = self._by_hot_deck(self._curve, 0.9)
        held = float(np.average(_holds(found, truth), weights=weights))
        return distance(found[0], truth, self.linked.y, weights), held

    def rows(self, request: Request, found: dict[str, Any]) -> dict[str, Floats]:
        """Return each term's linked value, and the fit's and the hot deck's miss and cover."""
        linked = _statistic(request, self.linked, self._whole)
        own = _statistic(request, self.files, self._fused)
        terms = [each["term"] for each in own.labels()]
        rival = dict(zip(terms, self._by_hot_deck(own, request.level).T, strict=True))
        if any(
            _first(self.files, name) != _first(self.linked, name)
            for name in getattr(request, "adjust", ())
        ):  # The file lacks a baseline label, so only X's term means what it does in the pilot.
            found = {"x": found["x"]}
        rows = {}
        for label, truth in zip(linked.labels(), linked(self._whole), strict=True):
            if row := found.get(term := label["term"]):
                both = np.array([[row.estimate, row.lower, row.upper], rival[term]], dtype=float).T
                rows[term] = np.r_[truth, both[0] - truth, _holds(both, truth)]
        return {term: row for term, row in rows.items() if np.isfinite(row).all()}

    def without(self, name: str) -> Fit | None:
        """Fit with one shared variable left out. If it is the only one, nothing can be fitted."""
        update: dict[str, Any] = {"bands": None, "estimates": None}
        for field in ("x_shared", "y_shared"):
            columns = getattr(self.files, field).columns
            update[field] = Shared({key: each for key, each in columns.items() if key != name})
        return run(self.files.model_copy(update=update)) if len(columns) > 1 else None

    def correlation(self) -> tuple[float, float]:
        """Return the correlation that gives the linked scores' covariance, and their worth."""
        weights = self._whole.weights / self._whole.weights.size
        u, v = (
            normal_scores(np.unique(values, return_inverse=True)[1], weights)
            for values in (self.linked.x, self.linked.y)
        )
        covariance, monitor = (
            weights @ (u * v),
            Monitor(self.files.solver.max_iterations, None, None),
        )
        mean = prepare(self.files, monitor, Summaries(self.files, 1)).mean
        assert mean is not None, "shared variables make the method combined"
        margins = mean.model.margins
        found = (covariance - margins.between) / max(margins.within, 1e-9)
        # The normal pairs that would tell a correlation as well, by linearisation in clusters.
        parts = sums_by(units_of(self.linked), weights * (u * v - covariance * (u**2 + v**2) / 2))
        worth = (1 - covariance**2) ** 2 / (parts @ parts) if parts.any() else math.inf
        return float(np.clip(found, -1, 1)), float(np.clip(worth, 1, 1 / (weights @ weights)))


def _statistic(request: Request, spec: RecordSpec, file: Fused) -> Glm | Tabulation:
    variables = spec.x_shared.columns if spec.x_shared else {}
    return Glm(request, variables, file) if isinstance(request, Regression) else Tabulation(request)


def _first(spec: RecordSpec, name: str) -> int:
    labels, codes = spec.x_shared.columns[name]  # type: ignore[union-attr]
    return int(codes.min()) * any(isinstance(label, str) for label in labels)


def _holds(found: Floats, truth: Floats) -> Any:
    rounding = 1e-9 * abs(truth)
    return (found[1] - rounding <= truth) & (truth <= found[2] + rounding)
