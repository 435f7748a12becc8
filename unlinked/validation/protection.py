"""The fit that a study, or two private summaries, would make of the same files."""

import numpy as np

from unlinked.data.arrays import Indices
from unlinked.data.shared import Coded
from unlinked.errors import Problem, SpecError
from unlinked.pipeline import fit
from unlinked.privacy import summarise
from unlinked.result import Fit
from unlinked.spec import RecordSpec
from unlinked.study import Contribution, Disclosure, StudyTerms, fit_study
from unlinked.validation.pilot import Pilot

# In a summary, a number with more values than the first of these is cut into the second.
_VALUES, _BANDS = 20, 10


def as_study(pilot: Pilot, files: RecordSpec) -> Fit:
    """Fit under a study's rules."""
    terms = StudyTerms.parse(files.model_dump(include={"method", "design", "bands", "seed"}))
    rules, sides = Disclosure.parse({"min_count": pilot.min_count}), []
    for side in "xy":
        own = {name: getattr(files, f"{side}_{name}") for name in ("weights", "shared", "clusters")}
        sides.append(Contribution.parse({"values": getattr(files, side), **own}))
        try:
            sides[-1].check(side, terms, rules, [*pilot.shared.columns])
        except SpecError as error:
            message = f"{error.problems[0].message}, and the pilot's files have fewer"
            raise SpecError([Problem("/min_count", message)]) from None
    return fit_study(terms, sides[0], sides[1], rules)


def as_summaries(pilot: Pilot, files: RecordSpec) -> Fit:
    """Fit two summaries. Their noise is as large, beside the records, as in the real files."""
    listed, sides = {name: _bands(each) for name, each in pilot.shared.columns.items()}, []
    for side, real in zip("xy", pilot.asked, strict=True):
        values, whole = getattr(files, side), getattr(pilot, side)
        weights, columns = (
            getattr(files, f"{side}_weights"),
            getattr(files, f"{side}_shared").columns,
        )
        summary = summarise(
            values,
            bounds=(float(whole.min()), float(whole.max())),
            epsilon=min((pilot.epsilon or 0) * max((real or 0) / values.size, 1), 1000),
            weights=weights if np.ptp(weights) else None,
            max_weight=float(weights.max()) if np.ptp(weights) else None,
            shared={name: listed[name][each.codes] for name, each in columns.items()},
            labels={name: np.unique(each).tolist() for name, each in listed.items()},
        )
        if summary.drowned:
            raise SpecError([Problem("/epsilon", summary.drowned)])
        sides.append(summary)
    return fit(sides[0], sides[1], design=files.design, bands={}, seed=files.seed)


def _bands(column: Coded) -> Indices:
    """Return the label that a summary would have for each code."""
    codes = np.arange(len(column.labels))
    if codes.size <= _VALUES or any(isinstance(label, str) for label in column.labels):
        return codes
    cuts = np.quantile(column.codes, np.arange(1, _BANDS) / _BANDS)
    return np.where([label is None for label in column.labels], _BANDS, cuts.searchsorted(codes))
