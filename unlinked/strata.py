"""A spec with strata, as one spec for each label."""

from collections.abc import Container

from unlinked.arrays import Floats, Indices
from unlinked.labels import Label
from unlinked.noise import FromPairs, Law
from unlinked.spec import Spec
from unlinked.survey import weighed_rows


def split(spec: Spec, pooled_law: Law, only: Container[Label] | None = None) -> dict[Label, Spec]:
    """Return the records of each label, in rising order of the labels, under the same terms.

    Pairs bear no label, so they stay with the pooled fit. Only the law that they gave goes on.
    """
    if spec.x_strata is None or spec.y_strata is None:
        return {}
    x_rows = weighed_rows(spec.x_strata, spec.x_weights)
    y_rows = weighed_rows(spec.y_strata, spec.y_weights)
    noise = pooled_law if isinstance(spec.noise, FromPairs) else spec.noise
    shared = spec.model_copy(
        update={"noise": noise, "pairs": None, "x_strata": None, "y_strata": None}
    )
    return {
        label: shared.model_copy(update=take(spec, rows, "x") | take(spec, y_rows[label], "y"))
        for label, rows in x_rows.items()
        if only is None or label in only
    }


def take(spec: Spec, rows: Indices | slice, side: str) -> dict[str, Floats]:
    """Return these rows of one side's numeric columns, by their names in a spec."""
    columns = ("x", "x_weights") if side == "x" else ("y", "y_weights", "y_repeat")
    return {name: whole[rows] for name in columns if (whole := getattr(spec, name)) is not None}
