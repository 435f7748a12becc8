"""The OpenAPI document: FastAPI's own, completed with what it cannot see."""

import functools
import json
from collections.abc import Sequence
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

_SCHEMAS = "#/components/schemas/"


def install(app: FastAPI, bodies: Sequence[type[BaseModel]]) -> None:
    """Make the app serve the completed document."""
    generate = app.openapi
    app.openapi = functools.cache(lambda: _complete(generate(), bodies))  # type: ignore[method-assign]


def _complete(document: dict[str, Any], bodies: Sequence[type[BaseModel]]) -> dict[str, Any]:
    schemas = document["components"]["schemas"]
    # FastAPI adds its own 422 to any route with a parameter. Ours are declared where they occur.
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    for path in document["paths"].values():
        for operation in path.values():
            if "application/json" in operation["responses"].get("422", {}).get("content", {}):
                del operation["responses"]["422"]
    added = _body_schemas(bodies, schemas)
    document["components"]["schemas"] = dict(sorted((schemas | added).items()))
    return document


def _body_schemas(bodies: Sequence[type[BaseModel]], taken: dict[str, Any]) -> dict[str, Any]:
    """Describe the bodies. A model that replies use too is set apart, as FastAPI would do it."""
    _, top = models_json_schema(
        [(model, "validation") for model in bodies], ref_template=_SCHEMAS + "{model}"
    )
    names = {name: f"{name}-Input" if name in taken else name for name in top["$defs"]}
    text = json.dumps(
        {names[name]: _for_generators(names[name], each) for name, each in top["$defs"].items()}
    )
    for old, new in names.items():
        text = text.replace(f'"{_SCHEMAS}{old}"', f'"{_SCHEMAS}{new}"')
    schemas: dict[str, Any] = json.loads(text)
    return schemas


def _for_generators(name: str, schema: dict[str, Any]) -> dict[str, Any]:
    """Say the same of a body in a way that the generators of clients read rightly.

    They name a class by its title, which must therefore be unique. They also take a field with a
    `default` for one that is always sent, unless the default stands in a subschema.
    """
    for field in schema.get("properties", {}).values():
        # A constant tells the members of a union apart, so it does have to be sent.
        if "const" not in field and (default := field.pop("default", None)) is not None:
            field["allOf"] = [{"default": default}]
    return schema | {"title": name}
