"""The OpenAPI document: FastAPI's own, completed with what it cannot see."""

import functools
import json
from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from service.http.files import FormatOptions, JobOptions
from service.http.uploads import SampleForm
from service.jobs.models import Points
from service.studies.models import Contribution, NewStudy
from unlinked.spec import Spec

_SCHEMAS = "#/components/schemas/"

# Routes parse these themselves, so no signature names them.
_BODIES = (Spec, Points, NewStudy, Contribution, SampleForm, JobOptions, FormatOptions)


def install(app: FastAPI) -> None:
    """Make the app serve the completed document."""
    generate = app.openapi
    app.openapi = functools.cache(lambda: _complete(generate()))  # type: ignore[method-assign]


def render(app: FastAPI) -> str:
    """Give the text of openapi/openapi.json."""
    return json.dumps(app.openapi(), indent=2, ensure_ascii=False) + "\n"


def _complete(document: dict[str, Any]) -> dict[str, Any]:
    schemas = document["components"]["schemas"]
    # FastAPI adds its own 422 to any route with a parameter. Ours are declared where they occur.
    del schemas["HTTPValidationError"], schemas["ValidationError"]
    for path in document["paths"].values():
        for operation in path.values():
            if "application/json" in operation["responses"].get("422", {}).get("content", {}):
                del operation["responses"]["422"]
    document["components"]["schemas"] = dict(sorted((schemas | _body_schemas(schemas)).items()))
    return document


def _body_schemas(taken: dict[str, Any]) -> dict[str, Any]:
    """Describe the bodies. A model that replies use too is set apart, as FastAPI would do it."""
    _, top = models_json_schema(
        [(model, "validation") for model in _BODIES], ref_template=_SCHEMAS + "{model}"
    )
    names = {name: f"{name}-Input" if name in taken else name for name in top["$defs"]}
    text = json.dumps({names[name]: schema for name, schema in top["$defs"].items()})
    for old, new in names.items():
        text = text.replace(f'"{_SCHEMAS}{old}"', f'"{_SCHEMAS}{new}"')
    schemas: dict[str, Any] = json.loads(text)
    return schemas
