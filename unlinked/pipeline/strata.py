"""A spec with strata, as one spec for each label."""

from collections.abc import Callable, Container
from functools import partial

from unlinked.data.labels import Label
from unlinked.data.survey import weighed_rows
from unlinked.methods.task import Task
from unlinked.noise import FromPairs
from unlinked.spec import RecordSpec


def split(
    spec: RecordSpec, pooled: Task, only: Container[Label] | None = None
) -> dict[Label, Callable[[], RecordSpec]]:
    """Return what takes each label's records, in rising order of the labels, under the same terms.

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

    def part(label: Label) -> RecordSpec:
        return shared.take("x", x_rows[label]).take("y", y_rows[label])

    return {label: partial(part, label) for label in x_rows if only is None or label in only}
