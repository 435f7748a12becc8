"""A spec with strata, as one spec for each label."""

from collections.abc import Container

from unlinked.data.labels import Label
from unlinked.data.survey import weighed_rows
from unlinked.methods.task import Task
from unlinked.noise import FromPairs
from unlinked.spec import RecordSpec


def split(
    spec: RecordSpec, pooled: Task, only: Container[Label] | None = None
) -> dict[Label, RecordSpec]:
    """Return the records of each label, in rising order of the labels, under the same terms.

    Pairs bear no label, so they stay with the pooled fit. Only what they told goes on: the noise,
    and the direction.
    """
    if spec.x_strata is None or spec.y_strata is None:
        return {}
    x_rows = weighed_rows(spec.x_strata, spec.x_weights)
    y_rows = weighed_rows(spec.y_strata, spec.y_weights)
    update: dict[str, object] = {"pairs": None, "x_strata": None, "y_strata": None}
    if isinstance(spec.noise, FromPairs):
        update["noise"] = pooled.noise
    elif spec.pairs and not (spec.x_shared or spec.links):
        update |= {"noise": spec.noise or pooled.noise, "direction": pooled.direction}
    shared = spec.model_copy(update=update)
    return {
        label: shared.take("x", rows).take("y", y_rows[label])
        for label, rows in x_rows.items()
        if only is None or label in only
    }
