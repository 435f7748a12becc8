"""The web page: static files, sent under a strict Content-Security-Policy."""

from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.responses import Response

from unlinked.report import STYLE_HASH

_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".csv": "text/csv",
}
_STATIC = Path(__file__).parent / "static"
# A wheel holds the examples' data among the static files. A checkout has them in examples/.
_DATA = _STATIC if any(_STATIC.glob("*.csv")) else _STATIC.parents[2] / "examples"
_FILES = {
    path.name: path
    for path in (*_STATIC.iterdir(), *_DATA.glob("*.csv"))
    if path.suffix in _MEDIA_TYPES
}
POLICY = "; ".join(
    [
        "default-src 'none'",
        "script-src 'self'",
        # The report's frame inherits this policy.
        f"style-src 'self' {STYLE_HASH}",
        "img-src 'self'",
        "connect-src 'self'",
        "base-uri 'none'",
        "form-action 'none'",
        "frame-ancestors 'none'",
    ]
)
_HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # Modules of two versions must not meet after an upgrade.
    "Cache-Control": "no-cache",
}

router = APIRouter(include_in_schema=False)


@router.get("/")
def page() -> Response:
    return static("index.html")


@router.get("/static/{name}")
def static(name: str) -> Response:
    if name not in _FILES:
        raise HTTPException(404)
    path = _FILES[name]
    return Response(path.read_bytes(), headers=_HEADERS, media_type=_MEDIA_TYPES[path.suffix])
