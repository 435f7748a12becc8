"""What the routes of one API process share. `create_app` makes each part once, at the start."""

from typing import Annotated, Any

from fastapi import Depends, Request

from service.settings import Settings


def shared(name: str) -> Any:
    """The dependency that gives a route the part of this name."""

    async def part(request: Request) -> Any:
        return getattr(request.state, name)

    return Depends(part)


Config = Annotated[Settings, shared("settings")]
