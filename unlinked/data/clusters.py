"""Groups of records that are not independent, as a field of a model. Their names are not kept."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unlinked.data.arrays import Indices
from unlinked.data.groups import renumbered
from unlinked.data.labels import array_of
from unlinked.data.model import FieldType
from unlinked.data.shared import as_coded
from unlinked.errors import FieldError


@dataclass(frozen=True, eq=False)
class Clusters(FieldType):
    """A whole number for each record, which does not depend on the order of the rows."""

    JSON_SCHEMA = array_of("number")

    codes: NDArray[np.uint32] = field(repr=False)

    def __len__(self) -> int:
        return self.codes.size

    def __getitem__(self, rows: Indices | slice) -> "Clusters":
        return Clusters(self.codes[rows])

    @property
    def indices(self) -> Indices:
        """The codes, numbered from 0 without gaps."""
        return renumbered(self.codes.astype(np.intp))

    @classmethod
    def of(cls, values: Any) -> "Clusters":
        return as_clusters(values)

    def dumped(self, as_json: bool) -> object:
        return self.codes.tolist() if as_json else self.codes


def owners_of(clusters: Clusters | None) -> Indices | None:
    """Return each record's cluster as an index, if there are clusters."""
    return None if clusters is None else clusters.indices


def as_clusters(values: Any) -> Clusters:
    """Code any array-like of labels, or say which entry is wrong."""
    if isinstance(values, Clusters):
        return values
    if type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in "iu":
        return Clusters(np.unique(values, return_inverse=True)[1].astype(np.uint32))
    labels, codes = as_coded(values)
    floats = np.asarray(values) if hasattr(values, "__array__") else np.zeros(0)
    if floats.dtype.kind == "f" and (long := np.spacing(abs(floats)) > 1).any():
        message = "This float is too long to have kept all its digits. Give such labels as text"
        raise FieldError(message, int(long.argmax()))
    if None in labels[-1:]:
        message = "A cluster is missing: give a record that stands alone a label of its own"
        raise FieldError(message, int(codes.argmax()))
    return Clusters(codes)
