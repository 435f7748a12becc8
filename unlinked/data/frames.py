"""Data frames: of pairs or links as the fields of their model, and of results."""

from importlib import import_module
from typing import Any

from unlinked.errors import FieldError


def is_frame(given: object) -> bool:
    return hasattr(given, "columns") and hasattr(given, "__getitem__")


def frame_fields(frame: Any) -> dict[Any, Any]:
    """Return a frame's columns by name."""
    return {name: frame[name] for name in getattr(frame, "column_names", frame.columns)}


def frame_of(columns: dict[str, Any], library: str) -> Any:
    """Make a frame with pandas, which must be installed separately, or with polars."""
    if library not in ("pandas", "polars"):
        raise ValueError(f'library must be "pandas" or "polars", not {library!r}')
    try:
        return import_module(library).DataFrame(columns)
    except ModuleNotFoundError as error:
        error.add_note('Install pandas, or call to_frame("polars").')
        raise


def pair_fields(frame: Any, x: object, y: object, field: str = "pairs") -> dict[str, Any]:
    """Take the columns x and y, or else those named as the samples are. Order would be a guess."""
    columns = frame_fields(frame)
    for of_x, of_y in (("x", "y"), (getattr(x, "name", None), getattr(y, "name", None))):
        if of_x != of_y and of_x in columns and of_y in columns:
            weights = None if "weights" in (of_x, of_y) else columns.get("weights")
            return {"x": columns[of_x], "y": columns[of_y], "weights": weights}
    raise FieldError("Name the data frame's columns x and y, to say which is which", field)
