"""Tests the method on a user's own linked records, by unlinking them as the real files will be."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from unlinked.caveats import HARMLESS, caveat
from unlinked.data.arrays import Floats
from unlinked.data.estimates import Regression
from unlinked.data.knowledge import Correlation
from unlinked.data.options import Design
from unlinked.data.output import Caveat, Listener, Progress
from unlinked.joint import priors
from unlinked.pipeline.threads import one_thread
from unlinked.validation.outcome import Protected, Row, Score, Validation
from unlinked.validation.pilot import Pilot
from unlinked.validation.protection import as_study, as_summaries
from unlinked.validation.trial import Trial

__all__ = ["Validation", "validate"]


@one_thread()
def validate(
    x: ArrayLike,
    y: ArrayLike,
    *,
    shared: Any,
    design: Design = "independent",
    n_x: int | None = None,
    n_y: int | None = None,
    weights: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
    estimates: Iterable[Any] | None = None,
    min_count: int | None = None,
    epsilon: float | None = None,
    splits: int | None = None,
    seed: int = 0,
    progress: Listener | None = None,
) -> Validation:
    """Unlink a linked pilot repeatedly, and see how near the fits come to its own curve.

    Args:
        x: The pilot's X.
        y: Its Y, row for row.
        shared: The variables that both real files will hold, as a mapping or a data frame.
        design: `independent` if those files hold different units, or `shuffled` if the same.
        n_x: The size of X's real file. No record is drawn twice, so the pilot limits it.
        n_y: The same for Y.
        weights: Survey weights.
        clusters: Labels of the records that were sampled together. They stay together.
        estimates: Requests to judge too, as in `fit`.
        min_count: Find what a study with this rule would cost.
        epsilon: Find what summaries would cost, at this ε a side. Their noise is not seeded.
        splits: How often to unlink. The default is 16, or 4 for `shuffled`.
        seed: Seeds the splits and the fits.
        progress: Called with a `Progress` before each split.

    Raises:
        SpecError: The input is not valid, or the pilot is too small.
        FitError: A split cannot be fitted as asked.
    """
    given = {"x": x, "y": y, "shared": shared, "weights": weights, "clusters": clusters}
    given |= {"design": design, "n_x": n_x, "n_y": n_y, "estimates": estimates, "seed": seed}
    pilot = Pilot.parse(given | {"min_count": min_count, "epsilon": epsilon, "splits": splits})
    linked = pilot.linked()
    drawn, found = [*pilot.drawn(linked)], defaultdict[str, list[Any]](list)
    gains, warned = defaultdict[str, list[float]](list), Counter[Caveat]()
    ways = {"study": (as_study, pilot.min_count), "summaries": (as_summaries, pilot.epsilon)}
    for place, rows in enumerate(drawn):
        if progress:
            progress(Progress(stage="unlinking", iteration=place, total=len(drawn)))
        trial = Trial(linked, *rows, seed=(pilot.seed + place) % 2**63)
        for name, figures in _judged(trial).items():
            found[name].append(figures)
        warned.update(each for each in trial.fit.warnings if each.code not in HARMLESS)
        for name, (way, setting) in ways.items():
            found[name] += [trial.curve(way(pilot, trial.files))] if setting else []
        # These take a fit for each variable, so they have every other split.
        for name in () if place % 2 else pilot.shared.columns:
            gains[name].append(trial.error(trial.without(name)) - trial.error(trial.fit))

    errors, own = np.array(found["curve"])[:, 0], _score(found["curve"])
    sizes = np.mean([[each.size for each in rows] for rows in drawn], axis=0).round().astype(int)
    warnings = [
        each.model_copy(update={"message": f"In {count} of the {len(drawn)} fits: {each.message}"})
        for each, count in warned.most_common()
        if count > len(drawn) / 4
    ]
    if any((a or 0) > b for a, b in zip(pilot.asked, pilot.sizes(linked.x.size), strict=True)):
        effect = _LARGER[pilot.design]
        warnings.insert(0, caveat("pilot_smaller", n_x=sizes[0], n_y=sizes[1], effect=effect))
    protected: dict[str, Any] = dict.fromkeys(ways)
    for name, (_, setting) in ways.items():
        if setting:
            score = _score(found[name])
            protected[name] = Protected(
                **dict(score), setting=setting, cost=score.error - own.error
            )
    slope, *answers = (_rows(each) for each in zip(*found["rows"], strict=True))
    return Validation(
        **dict(own),
        **protected,
        design=pilot.design,
        n=linked.x.size,
        n_x=sizes[0],
        n_y=sizes[1],
        splits=len(drawn),
        error_range=(errors.min(), errors.max()),
        flat_error=np.mean(found["flat"]),
        hot_deck=_score(found["hot deck"]),
        slope=next(iter(slope), None),
        estimates=answers,
        variables={name: float(np.mean(each)) for name, each in gains.items()},
        correlation=_correlation(*np.transpose(found["correlation"])),
        warnings=warnings,
    )


_LARGER = {
    "independent": "Larger samples usually do a little better, but their intervals may hold less",
    "shuffled": "Larger files have more units in each cell, and may do worse",
}


def _judged(trial: Trial) -> dict[str, Any]:
    fit = trial.fit
    rows = [trial.rows(Regression(), {"x": fit.slope})]
    for request, answer in zip(trial.files.estimates or (), fit.estimates or (), strict=True):
        rows.append(trial.rows(request, {row.term: row for row in answer.rows}))
    curves = {"curve": trial.curve(fit), "hot deck": trial.curve(None), "flat": trial.error(None)}
    return curves | {"rows": rows, "correlation": trial.correlation()}


def _score(figures: list[tuple[float, float]]) -> Score:
    error, coverage = np.mean(figures, axis=0)
    return Score(error=error, coverage=coverage)


def _rows(splits: tuple[dict[str, Floats], ...]) -> list[Row]:
    """Sum up each term over the splits in which it could be estimated."""
    rows = []
    for term in dict.fromkeys(term for split in splits for term in split):
        found = np.array([split[term] for split in splits if term in split])
        errors, (linked, _, _, *held) = np.sqrt(np.mean(found[:, 1:3] ** 2, axis=0)), found.mean(0)
        rival = Score(error=errors[1], coverage=held[1])
        rows.append(
            Row(term=term, linked=linked, error=errors[0], coverage=held[0], hot_deck=rival)
        )
    return rows


def _correlation(found: Floats, worth: Floats) -> Correlation:
    """Allow for the splits' spread, the pilot's sampling error, and drift from the real files."""
    estimate = float(found.mean())
    sampling = (1 - estimate**2) / math.sqrt(worth.mean())
    return Correlation(estimate=estimate, sd=math.hypot(found.std(ddof=1), sampling, priors.DRIFT))
