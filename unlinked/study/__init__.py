"""A fit whose X and Y come from separate providers, and whose result discloses no one."""

from typing import Literal

import numpy as np

from unlinked.caveats import caveat, for_release
from unlinked.data.ids import IdLinks, Ids, any_respelt, rows_of
from unlinked.data.matching import AllowedLabels
from unlinked.data.meanings import by_meaning
from unlinked.data.output import Caveat, Listener
from unlinked.data.sides import as_side
from unlinked.data.variables import Variable, Variables
from unlinked.errors import Problem, SpecError
from unlinked.pipeline import run
from unlinked.result import Fit
from unlinked.spec import Links, Spec, Terms
from unlinked.study.contribution import Contribution
from unlinked.study.terms import Disclosure, Plan, Privacy, StudyTerms

__all__ = [
    "AllowedLabels",
    "Contribution",
    "Disclosure",
    "Plan",
    "Privacy",
    "Role",
    "StudyTerms",
    "Variable",
    "Variables",
    "fit_study",
]

Role = Literal["x", "y"]


def fit_study(
    terms: Terms,
    x: Contribution,
    y: Contribution,
    disclosure: Disclosure,
    *,
    links: IdLinks | None = None,
    variables: Variables | None = None,
    progress: Listener | None = None,
    time_limit: float | None = None,
) -> Fit:
    """Fit two checked samples. The result, and any `FitError`, may be shown to every party."""
    columns = as_side("x", x.summary or x.values, x) | as_side("y", y.summary or y.values, y)
    met, doubts = by_meaning(x._named("x") | y._named("y"))
    columns |= met | {"noise": y.noise_under(terms), "x_strata": None, "y_strata": None}
    notes: list[Caveat] = []
    if links is not None:
        columns["links"], notes = _by_row(links, x.ids, y.ids)
    # The strata skip the spec's checks, whose messages would tell one side of the other's labels.
    labels = {name: met[name] for name in ("x_strata", "y_strata")}
    spec = Spec.parse(dict(terms) | columns).model_copy(update=labels)
    fit = run(spec, disclosure.min_count, progress=progress, time_limit=time_limit)
    notes += [for_release(caveat("labels_by_code", **doubt)) for doubt in doubts[:1]]
    about = {"variables": variables}
    strata = fit.strata and [stratum.model_copy(update=about) for stratum in fit.strata]
    warnings = [*fit.warnings, *notes]
    return fit.model_copy(update=about | {"strata": strata, "warnings": warnings})


def _by_row(links: IdLinks, x_ids: Ids | None, y_ids: Ids | None) -> tuple[Links, list[Caveat]]:
    """Keep the candidates whose records both came, and warn if any had an unknown id.

    To refuse such an id at the upload would tell one party which records another holds.
    """
    if x_ids is None or y_ids is None:
        raise SpecError([Problem("/ids", "Links need the ids of both samples", "required")])
    x, y = rows_of(links.x, x_ids), rows_of(links.y, y_ids)
    known = np.flatnonzero((x >= 0) & (y >= 0))
    columns = dict(links) | {"x": x, "y": y}
    kept = {name: column[known] for name, column in columns.items() if column is not None}
    due = {
        "links_unmatched": known.size < x.size,
        "ids_matched": any_respelt(links.x, x_ids, x) or any_respelt(links.y, y_ids, y),
    }
    return Links.parse(kept), [caveat(code) for code in due if due[code]]
