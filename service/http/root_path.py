"""Lets the service stand under a path of a proxy's."""

from starlette.types import ASGIApp, Receive, Scope, Send

from service.settings import Settings


class RootPath:
    """Makes every link begin with the root path, whether or not the proxy takes it off requests.

    Without `settings`, they are read from the environment when the app starts.
    """

    def __init__(self, app: ASGIApp, settings: Settings | None = None) -> None:
        self.app = app
        self.root = (settings or Settings()).root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self.root and scope["type"] == "http":
            scope["root_path"] = self.root
            if not f"{scope['path']}/".startswith(f"{self.root}/"):
                scope["path"] = self.root + scope["path"]
        await self.app(scope, receive, send)
