"""A fit whose X and Y come from separate providers, and whose result discloses no one."""

from collections.abc import Container
from typing import Literal

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import Indices
from unlinked.data.ids import IdColumn, IdLinks, Ids, any_respelt, first_repeat, rows_of
from unlinked.data.matching import AllowedLabels
from unlinked.data.meanings import by_meaning
from unlinked.data.output import Caveat, Listener
from unlinked.data.sides import as_side
from unlinked.data.variables import Variable, Variables
from unlinked.errors import Problem, SpecError
from unlinked.pipeline import run
from unlinked.privacy.coarse import coarsen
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
    listed = [name for side in (x, y) if side.summary for name in side.summary.labels or ()]
    (x, x_rows), (y, y_rows) = (_table(side, disclosure.min_count, listed) for side in (x, y))
    columns = as_side("x", x.summary or x.values, x) | as_side("y", y.summary or y.values, y)
    met, doubts = by_meaning(x._named("x") | y._named("y"))
    columns |= met | {"noise": y.noise_under(terms), "x_strata": None, "y_strata": None}
    notes: list[Caveat] = []
    if links is not None:
        columns["links"], notes = _by_row(links, x.ids, y.ids, x_rows, y_rows)
    # The strata skip the spec's checks, whose messages would tell one side of the other's labels.
    labels = {name: met[name] for name in ("x_strata", "y_strata")}
    spec = Spec.parse(dict(terms) | columns).model_copy(update=labels)
    fit = run(spec, disclosure.min_count, progress=progress, time_limit=time_limit)
    notes += [caveat("labels_by_code", **doubt) for doubt in doubts]
    about = {"variables": variables}
    strata = fit.strata and [stratum.model_copy(update=about) for stratum in fit.strata]
    warnings = [*fit.warnings, *notes]
    return fit.model_copy(update=about | {"strata": strata, "warnings": warnings})


def _table(side: Contribution, min_count: int, listed: list[str]) -> tuple[Contribution, Indices]:
    """Coarsen a side's records, and keep the value labels only of the codes that remain."""
    if side.summary or min_count == 1:
        return side, np.arange(side.values.size)
    meanings = side.value_labels or {}
    named = [name for name, codes in _codes(side, meanings).items() if codes <= {*meanings[name]}]
    table, rows = coarsen(side, min_count, unordered={*listed, *named})
    kept = {
        name: {code: text for code, text in meanings[name].items() if code in codes}
        for name, codes in _codes(table, meanings).items()
    }
    return table.model_copy(update={"value_labels": kept}), rows


def _codes(side: Contribution, names: Container[str]) -> dict[str, set[str]]:
    """Return the labels of the named columns, as text."""
    labels = {name: c.labels for name, c in (side.shared.columns if side.shared else {}).items()}
    labels |= {"strata": side.strata.names} if side.strata else {}
    return {
        name: {str(label) for label in each if label is not None}
        for name, each in labels.items()
        if name in names
    }


def _by_row(
    links: IdLinks, x_ids: Ids | None, y_ids: Ids | None, x_rows: Indices, y_rows: Indices
) -> tuple[Links, list[Caveat]]:
    """Keep the candidates whose records are both in the tables, and warn of any others.

    To refuse such an id at the upload would tell one party which records another holds.
    """
    if x_ids is None or y_ids is None:
        raise SpecError([Problem("/ids", "Links need the ids of both samples", "required")])
    (x, x_respelt), (y, y_respelt) = _rows(links.x, x_ids, x_rows), _rows(links.y, y_ids, y_rows)
    known = np.flatnonzero((x >= 0) & (y >= 0))
    fields = dict(links) | {"x": x, "y": y}
    kept = {k: v[known] if isinstance(v, np.ndarray) else v for k, v in fields.items()}
    due = {"links_unmatched": known.size < x.size, "ids_matched": x_respelt or y_respelt}
    due["links_repeated"] = bool(first_repeat(links.x.codes.astype(np.intp) << 32 | links.y.codes))
    return Links.parse(kept), [caveat(code) for code in due if due[code]]


def _rows(named: IdColumn, ids: Ids, records: Indices) -> tuple[Indices, bool]:
    """Return each id's row in the table, or -1, and whether any was spelt otherwise."""
    found, places = rows_of(named, ids), np.full(len(ids) + 1, -1)
    places[records] = np.arange(records.size)
    return places[found], any_respelt(named, ids, np.where(places[found] < 0, -1, found))
