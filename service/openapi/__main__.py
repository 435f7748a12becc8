"""Writes openapi/openapi.json. Run it from the root of the checkout."""

from pathlib import Path

from service.app import create_app
from service.openapi import render

Path("openapi/openapi.json").write_text(render(create_app()), encoding="utf-8")
