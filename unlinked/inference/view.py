"""What may be shown of a fit: all of it in a job, and less in a study."""

from dataclasses import dataclass
from typing import Any

from unlinked.data.arrays import Floats
from unlinked.data.curve import Curve
from unlinked.inference.distribution import usual_places
from unlinked.methods.task import Estimate, Task


@dataclass
class View:
    """A fit seen whole. Every figure that is inferred passes through one of these methods."""

    task: Task
    estimate: Estimate
    """With its curve as it may be shown."""

    def y_places(self) -> Floats:
        """Return where Y's distribution may be given."""
        return usual_places(self.task.y)

    def further(self, curve: Curve) -> Curve:
        """Return a refit, or another further curve, as it may be shown."""
        return curve

    def band_edge(self, edge: Curve, outward: int) -> Curve:
        """Return a band's lower (-1) or upper (1) edge as it may be shown."""
        return edge

    def band_places(self, edge: Curve) -> Floats:
        """Return where the band may be given."""
        return edge.at

    def release(self, fields: dict[str, Any]) -> dict[str, Any]:
        """Return the fields of the result that may be shown."""
        return fields
