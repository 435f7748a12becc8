"""Which records of a survey count, and whether its weights and strata leave enough to fit."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from unlinked.data.arrays import Floats, Indices, Vector
from unlinked.data.clusters import Clusters
from unlinked.data.labels import Label, Labels
from unlinked.data.matching import meet
from unlinked.data.output import Caveat
from unlinked.data.samples import whole_units
from unlinked.errors import FieldError, Problem

_ENOUGH = "at least 2 records of positive weight (one below 2e-16 of the total counts as zero)"
_NAMED_LABELS, _COUNTED_LABELS = 5, 10
ONE_CLUSTER = (
    "All the records are in one cluster, so their sampling error cannot be told. Give the units "
    "that were sampled, such as communes or households"
)


def _usable(weights: Floats) -> Floats:
    if weights.min() < 0:
        raise FieldError("A weight should be 0 or more", int(np.argmax(weights < 0)))
    if count_weighed(weights) < 2:
        raise FieldError(f"Give {_ENOUGH}")
    return weights


Weights = Annotated[Floats, Vector(at_least=2), AfterValidator(_usable)]


def count_weighed(weights: Floats) -> int:
    """Return the number of records whose weight is large enough to count."""
    return int(np.count_nonzero(whole_units(weights)))


def count_units(size: int, weights: Floats | None, clusters: Clusters | None) -> int:
    """Return the number of clusters, or else of records, whose weight is large enough to count."""
    if clusters is None:
        return size if weights is None else count_weighed(weights)
    return np.unique(
        clusters.codes[slice(None) if weights is None else whole_units(weights) > 0]
    ).size


def weighed_rows(labels: Labels, weights: Floats | None) -> dict[Label, Indices]:
    """Return each label's records of positive weight. A label without any is left out."""
    groups = labels.rows()
    if weights is not None:
        groups = {label: rows[weights[rows] > 0] for label, rows in groups.items()}
    return {label: rows for label, rows in groups.items() if rows.size}


def check_strata(x: tuple[Labels, Floats | None], y: tuple[Labels, Floats | None]) -> None:
    """Require of each label, given with each side's weights, enough records on both sides."""
    in_x, in_y, _ = meet(*x, *y)
    groups = {"x": weighed_rows(in_x, x[1]), "y": weighed_rows(in_y, y[1])}

    def held(first: list[Label]) -> str:
        wrong = {*first, *(groups["x"].keys() ^ groups["y"].keys())}
        return ". ".join(f"{side.upper()} has {_counted(groups[side], wrong)}" for side in "xy")

    for side, other in ("xy", "yx"):
        if alone := [label for label in groups[side] if label not in groups[other]]:
            raise FieldError(
                f"{_named(alone)} records in {side} and none in {other}. Give each label records "
                f"on both sides, or merge it with another. {held(alone)}",
                f"{side}_strata",
            )
    for side, (_, weights) in (("x", x), ("y", y)):
        if few := [
            label
            for label, rows in groups[side].items()
            if (rows.size if weights is None else count_weighed(weights[rows])) < 2
        ]:
            need = "at least 2" if weights is None else _ENOUGH
            raise FieldError(
                f"{_named(few)} too few records in {side}. Give each label {need}, or merge it "
                f"with another. {held(few)}",
                f"{side}_strata",
            )


def with_dropped_rows(problem: Problem, warnings: list[Caveat]) -> Problem:
    """Add to a refusal of a job's records which rows its files lost or kept, as that may be why."""
    if problem.pointer not in ("/x", "/y", "/x_strata", "/y_strata"):
        return problem
    causes = ("missing_values", "label_assumed")
    lost = [each.message.removesuffix(".") for each in warnings if each.code in causes]
    message = ". ".join([problem.message, *lost])
    return Problem(problem.pointer, message, problem.code, problem.names)


def _counted(groups: dict[Label, Indices], first: set[Label]) -> str:
    shown = sorted(groups, key=lambda label: label not in first)[:_COUNTED_LABELS]
    more = f" and {len(groups) - len(shown)} more" * (len(groups) > len(shown))
    sizes = {label: groups[label].size for label in shown}
    return ", ".join(f"{k!r} ({n:,} record{'s' * (n > 1)})" for k, n in sizes.items()) + more


def _named(labels: list[Label]) -> str:
    if len(labels) == 1:
        return f"The label {labels[0]!r} has"
    more = f" and {len(labels) - _NAMED_LABELS} more" if len(labels) > _NAMED_LABELS else ""
    return f"The labels {', '.join(map(repr, labels[:_NAMED_LABELS]))}{more} have"
