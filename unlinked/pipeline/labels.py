"""The labels of a spec's two sides meet, and the result says where spelling came into it."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from unlinked.caveats import caveat
from unlinked.data.matching import borne, meet, quoted, two_spellings
from unlinked.data.output import Caveat
from unlinked.data.shared import meet_shared, respelt, why_unmatched
from unlinked.spec import Spec

_SHOWN = 3


def meet_labels(spec: Spec, *, in_study: bool = False) -> tuple[Spec, list[Caveat]]:
    """Spell Y's strata as X's, and count each link once. Shared variables are only reported on.

    A study does not say that a label is on one side only, which would tell of a single cell.
    """
    notes = [caveat("labels_by_code", **doubt) for doubt in vars(spec).get("_doubts", ())]
    if spec.x_strata is not None and spec.y_strata is not None:
        sides = borne(spec.x_strata, spec.x_weights), borne(spec.y_strata, spec.y_weights)
        x, y, spelling = meet(spec.x_strata, spec.x_weights, spec.y_strata, spec.y_weights)
        spec = spec.model_copy(update={"x_strata": x, "y_strata": y})
        notes += _notes("the strata", spelling, *sides)
    if spec.x_shared and spec.y_shared:
        for met in meet_shared(spec.x_shared, spec.y_shared):
            in_x, in_y = spec.x_shared.columns[met.name], spec.y_shared.columns[met.name]
            what = f"the shared variable {met.name!r}"
            if met.grouping:
                key = "shared_banded/unlike" if met.grouping.groups is None else "shared_banded"
                notes.append(caveat(key, what=what, side=met.grouping.coarse))
            notes += _notes(what, respelt(in_x, in_y), in_x.labels, in_y.labels)
            if not in_study and (why := why_unmatched(in_x, in_y)):
                notes.append(caveat("labels_unmatched", what=what, why=why))
    if spec.links and (links := spec.links.once_each()) is not spec.links:
        spec = spec.model_copy(update={"links": links})
        # In a study it would tell the linker that both records of a pair are in the tables.
        notes += [] if in_study else [caveat("links_repeated")]
    return spec, notes


def _notes(what: str, spelling: Mapping[Any, Any], *sides: Collection[object]) -> Iterator[Caveat]:
    for side, labels in zip("XY", sides, strict=True):
        if found := two_spellings(labels):
            yield caveat("two_spellings", where=f"{what} of {side}", labels=found)
    if spelling:
        shown = sorted(spelling, key=str)[:_SHOWN]
        pairs = ", ".join(_pair(label, spelling[label]) for label in shown)
        more = f", and {len(spelling) - _SHOWN:,} more" * (len(spelling) > _SHOWN)
        yield caveat("labels_matched", what=what, pairs=pairs + more)


def _pair(in_y: Any, in_x: Any) -> str:
    shown = zip((in_y, in_x), quoted(in_y, in_x), strict=True)
    return " as ".join("a missing value" if label is None else text for label, text in shown)
