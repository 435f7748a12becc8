"""Studies as the tests run them, and all that their parties can see."""

import numpy as np

import unlinked
from tests.unlinked.cases import GAUSSIAN
from unlinked.data.ids import IdLinks
from unlinked.methods import METHODS
from unlinked.study import Contribution, Disclosure, StudyTerms, fit_study

UNLINKED = [name for name, abilities in METHODS.items() if not abilities.needs_pairs]


def side_of(given):
    return Contribution.parse(given if isinstance(given, dict) else {"values": given})


def study(x, y, min_count=10, progress=None, links=None, **terms):
    """Check and fit two samples. With `links`, a record's id is its row."""
    terms = StudyTerms.parse({"noise": GAUSSIAN, **terms})
    rules, sides = Disclosure(min_count=min_count), [side_of(x), side_of(y)]
    for role, side in zip("xy", sides, strict=True):
        side.check(role, terms, rules, side.shared and list(side.shared.columns))
    if links:
        sides = [side_of(dict(side) | {"ids": np.arange(side.size)}) for side in sides]
    return fit_study(terms, *sides, rules, links=links and IdLinks.parse(links), progress=progress)


def seen(x, y, min_count=10, **terms):
    """Return all that the analyst or the other provider can see, but for the time taken."""
    progress = []
    try:
        fit = study(x, y, min_count, progress=progress.append, **terms).to_dict()
    except unlinked.FitError as error:
        return str(error), progress
    for part in (fit, *(fit.get("strata") or ())):
        del part["seconds"]
    return fit, progress


def changes(fit):
    return {rule.rule: rule.changed for rule in fit.disclosure.rules}
