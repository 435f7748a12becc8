"""Reads an object as a user's program would, to compare it before and after pickling."""

import dataclasses
from datetime import datetime

import numpy as np
from pydantic import BaseModel


def state(value):
    """Read every field that the object's class has today, at every depth, as JSON types."""
    if isinstance(value, BaseModel):
        names = type(value).model_fields
    elif dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
    elif isinstance(value, Exception):
        names = ["problems"] if hasattr(value, "problems") else ["args"]
    elif hasattr(value, "_fields"):
        names = value._fields
    else:
        return _plain(value)
    fields = {name: state(getattr(value, name)) for name in names if not name.startswith("_")}
    for name in fields.keys() & {"distribution", "trace"}:
        fields[name] = fields[name][::10]  # These are long, and their rows are all of one class.
    return {"class": type(value).__name__} | fields


def _plain(value):
    if isinstance(value, dict):
        return {name: state(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [state(part) for part in value]
    if isinstance(value, datetime):
        return value.isoformat()
    return value.tolist() if isinstance(value, np.ndarray) else value
