"""The OpenAPI document as a file."""

import json

from fastapi import FastAPI


def render(app: FastAPI) -> str:
    """Give the text of openapi/openapi.json."""
    return json.dumps(app.openapi(), indent=2, ensure_ascii=False) + "\n"
