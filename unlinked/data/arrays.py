"""Numbers as a field of a model: a JSON array outside, a numpy array inside."""

from collections.abc import Iterable, Iterator, Mapping
from collections.abc import Set as AbstractSet
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, GetCoreSchemaHandler
from pydantic_core import core_schema

from unlinked.data.long_arrays import LongArrays
from unlinked.errors import FieldError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

# Sums of squares of numbers up to this size stay finite.
LARGEST = 1e100
# Work on this many records at a time keeps the temporaries in the processor's cache.
CHUNK = 1 << 15
_SUM_BLOCK = 1 << 11


def chunks(length: int, size: int = CHUNK) -> Iterator[slice]:
    """Cut `range(length)` into consecutive slices."""
    return (slice(start, min(start + size, length)) for start in range(0, length, size))


def running_sums(terms: Floats) -> Floats:
    """Return 0 and the partial sums. Long ones are taken in blocks, so that no error piles up."""
    sums = np.zeros(terms.size + 1)
    for part in chunks(terms.size, _SUM_BLOCK):
        terms[part].cumsum(out=sums[part.start + 1 : part.stop + 1])
        if part.start:
            sums[part.start + 1 : part.stop + 1] += sums[part.start]
    return sums


def run_starts(values: NDArray[Any]) -> Indices:
    """Return the index at which each run of equal values begins."""
    first = np.ones(values.size, dtype=bool)
    np.not_equal(values[1:], values[:-1], out=first[1:])
    return first.nonzero()[0]


def as_given(donors: Indices, x_used: NDArray[np.bool_], y_used: NDArray[np.bool_]) -> Indices:
    """From donors among the rows that were used, to donors among all the rows."""
    found = np.full((len(donors), x_used.size), -1, donors.dtype)
    found[:, x_used] = np.append(np.flatnonzero(y_used), -1).astype(donors.dtype)[donors]
    return found


def as_numbers(values: Any, at_least: int = 0) -> Floats:
    """Turn any array-like of finite numbers into a vector, or say which entry is wrong."""
    if np.ma.is_masked(values):
        raise FieldError("A value is masked: drop missing values first")
    if hasattr(values, "__array__"):
        array = np.asarray(values)
    elif isinstance(values, Iterable) and not isinstance(
        values, str | bytes | Mapping | AbstractSet
    ):
        array = _from_items(list(values))
    else:
        raise FieldError("Input should be an array of numbers")
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise FieldError("Input should be one column of numbers")
    if array.dtype.kind == "O":
        array = _from_items(array.tolist())
    if array.dtype.kind not in "fiu":
        raise FieldError("Input should hold numbers, not text, dates or true and false")
    return _checked(array.astype(np.float64, copy=False), at_least)


def _from_items(items: list[Any]) -> Floats:
    # numpy would read True as 1 and "2" as 2, so look at the types first.
    wrong = {
        kind
        for kind in set(map(type, items))
        if kind is bool or not issubclass(kind, Real | Decimal)
    }
    if wrong:
        first = next(i for i, item in enumerate(items) if type(item) in wrong)
        raise FieldError("Input should be a valid number", first)
    try:
        return np.array(items, dtype=np.float64)
    except OverflowError:
        raise FieldError(f"Numbers should be at most {LARGEST:g} in size") from None


def _checked(array: Floats, at_least: int) -> Floats:
    if array.size < at_least:
        raise FieldError(f"Give at least {at_least} number{'s' * (at_least > 1)}")
    for part in chunks(array.size):
        if not -LARGEST <= array[part].min() <= array[part].max() <= LARGEST:
            first = part.start + int(np.argmin(np.abs(array[part]) <= LARGEST))
            if np.isfinite(array[first]):
                raise FieldError(f"Input should be at most {LARGEST:g} in size", first)
            raise FieldError("Input should be a finite number", first)
    return array


@dataclass(frozen=True)
class Vector:
    """Annotates a numpy array so that pydantic reads, writes and documents it as numbers."""

    at_least: int = 0

    def __get_pydantic_core_schema__(
        self, _source: Any, _handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        number = core_schema.float_schema(strict=True)
        # Without fail_fast a column of text would make millions of errors.
        listed = core_schema.list_schema(number, min_length=self.at_least, fail_fast=True)

        def from_json(items: list[float], info: core_schema.ValidationInfo) -> Floats:
            whole = info.context.whole(items) if isinstance(info.context, LongArrays) else items
            return _checked(np.asarray(whole, dtype=np.float64), self.at_least)

        return core_schema.json_or_python_schema(
            json_schema=core_schema.with_info_after_validator_function(from_json, listed),
            python_schema=core_schema.no_info_plain_validator_function(
                lambda values: as_numbers(values, self.at_least)
            ),
            serialization=core_schema.plain_serializer_function_ser_schema(
                lambda array, info: array.tolist() if info.mode_is_json() else array,
                info_arg=True,
            ),
        )


Numbers = Annotated[Floats, Vector(), Field(repr=False)]
Records = Annotated[Floats, Vector(at_least=2), Field(repr=False)]
