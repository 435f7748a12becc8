"""From a fitted model to the donors and the estimates that a spec asks for."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.data.estimates import CrossTable, EstimateRow, Estimates, Regression, Request
from unlinked.data.shared import Coded
from unlinked.data.survey import weighed_rows
from unlinked.estimands.pooling import pooled, sampling_units
from unlinked.estimands.regression import Glm
from unlinked.estimands.tables import Fused, Tabulation
from unlinked.joint.dependence import PROFILE
from unlinked.joint.imputation import at_correlations, imputations
from unlinked.joint.model import JointModel
from unlinked.methods.task import Task
from unlinked.spec import RecordSpec

# Estimates rest on 40 to 200 imputations: as many as have this many records together.
_DRAWN = 1_000_000


def donors_of(spec: RecordSpec, task: Task) -> Indices | None:
    """Return a row of Y, or -1, for each imputation and row of X. None if the time runs out."""
    assert task.mean is not None, "a spec with imputations has the method combined"
    records, count = task.mean.model.records, spec.imputations or 0
    y_rows, donors = records.files.y.rows[records.y_rows], np.empty((count, spec.x.size), np.intp)
    places = np.append(records.x_rows.argsort(), -1)[records.files.x.records]
    for row, partners in zip(
        donors, _timed(task, task.mean.model, "imputations", count), strict=False
    ):
        row[:] = np.append(y_rows[partners], -1)[places]
        count -= 1
    return None if count else donors


def joined_donors(spec: RecordSpec, parts: list[Indices | None]) -> Indices | None:
    """Put the strata's donors together, as rows of the whole files."""
    found = [each for each in parts if each is not None]
    if not parts or len(found) < len(parts):
        return None
    if spec.x_strata is None or spec.y_strata is None:
        return found[0]
    donors = np.full((len(found[0]), spec.x.size), -1)
    y_rows = weighed_rows(spec.y_strata, spec.y_weights)
    for (label, rows), own in zip(
        weighed_rows(spec.x_strata, spec.x_weights).items(), found, strict=True
    ):
        donors[:, rows] = np.append(y_rows[label], -1)[own]
    return donors


def estimates_of(spec: RecordSpec, task: Task, *, follow_links: bool) -> list[Estimates] | None:
    """Answer every request from the same imputations. Return None if the time runs out."""
    assert task.mean is not None, "a spec with estimates has the method combined"
    model, records, requests = task.mean.model, task.mean.model.records, spec.estimates or []
    y = records.files.y.values[records.y_rows]
    whole = Fused(records.x.values, y, np.zeros(0, np.intp), records.x.weights)
    rows = records.files.x.rows[records.x_rows]
    if model.links and not follow_links:
        model = replace(model, follows_links=False)
    variables: Mapping[str, Coded] = spec.x_shared[rows].columns if spec.x_shared else {}
    statistics = [
        Glm(each, variables, whole) if isinstance(each, Regression) else Tabulation(each)
        for each in requests
    ]
    count, rng = int(np.clip(_DRAWN // rows.size, 40, 200)), np.random.default_rng([task.seed, 1])
    found: list[list[Floats]] = []
    for partners in _timed(task, model, "estimates", count):
        file, units = whole._replace(partners=partners), sampling_units(model, partners)
        again = _replicate(task, file, units, rng)
        found.append([np.array([each(file), each(again)]) for each in statistics])
    if len(found) < count:
        return None
    number = int(np.count_nonzero(np.bincount(units)))
    answers = [
        _answer(request, statistic, np.array(draws), whole, model, number)
        for request, statistic, *draws in zip(requests, statistics, *found, strict=True)
    ]
    files = [
        whole._replace(partners=each) for each in at_correlations(model, count // 40, task.seed)
    ]
    return [
        answer.model_copy(update={"by_correlation": _profile(np.array([*map(statistic, files)]))})
        for answer, statistic in zip(answers, statistics, strict=True)
    ]


def _profile(draws: Floats) -> list[list[float | None]]:
    means = draws.reshape(PROFILE.size, -1, draws.shape[1]).mean(axis=1).T
    return [[each if math.isfinite(each) else None for each in row] for row in means.tolist()]


def _timed(task: Task, model: JointModel, stage: str, count: int) -> Iterator[Indices]:
    """Yield imputations while there is time. A model that was cut short gives none."""
    task.monitor.enter(stage)
    drawn = imputations(model, count, task.random())
    for done in range(count):
        if task.monitor.out_of_time():
            return
        task.monitor.count(done, count)
        yield next(drawn)


def _replicate(task: Task, file: Fused, units: Indices, rng: np.random.Generator) -> Fused:
    """Return a file that is as far from this one as this is from the population."""
    # A summary's stand-in record is worth several real ones, and its values are blurred.
    worth = task.x.multiple / task.x.design_effect if "x" in task.histograms else 1.0
    weights = file.weights * (rng.gamma(worth, 1 / worth, units.max() + 1)[units] + 1e-9)
    if histogram := task.histograms.get("y"):
        file = file._replace(y=histogram.redrawn(rng).records().clip(*file.y[[0, -1]]))
    if histogram := task.histograms.get("x"):
        file = file._replace(x=histogram.redrawn(rng).records())
    return file._replace(weights=weights)


def _answer(
    request: Request,
    statistic: Glm | Tabulation,
    draws: Floats,
    whole: Fused,
    model: JointModel,
    units: int,
) -> Estimates:
    limits, cuts = (-math.inf, math.inf), {}
    if isinstance(statistic, Tabulation):
        limits, cuts["x_cuts"] = model.records.y_range, statistic.cuts("x", whole.x, whole.weights)
        if isinstance(request, CrossTable):
            limits, cuts["y_cuts"] = (0, 1), statistic.cuts("y", whole.y, model.records.y.weights)
    figures = pooled(draws[:, 0], draws[:, 1], request.level, units, limits)
    rows = [EstimateRow(**a, **b) for a, b in zip(statistic.labels(), figures, strict=True)]
    more: dict[str, Any] = {name: each.tolist() for name, each in cuts.items()}
    return Estimates(
        kind=request.kind, level=request.level, request=request.model_dump(), rows=rows, **more
    )
