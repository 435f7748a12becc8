"""The HTTP application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from service import health, web
from service.http import handlers, parsing, schema, uploads
from service.http.files import FormatOptions, JobOptions
from service.http.guard import LocalOnly
from service.http.room import Room
from service.http.root_path import RootPath
from service.jobs import routes as jobs
from service.jobs.models import Points
from service.jobs.store import JobStore
from service.jobs.waiting import Waiters
from service.ops.logs import RequestIds, hide_queries
from service.settings import Settings
from service.storage.connection import connect
from service.storage.sealing import Sealer
from service.studies import routes as studies
from service.studies.models import Contribution, LinksUpload, NewStudy
from service.studies.store import StudyStore
from service.studies.uploads import SampleForm
from unlinked.spec import Spec

DESCRIPTION = """
Fits a monotone curve to a sample of X and a sample of Y that are not linked, from variables that
both share, a linker's uncertain links, or the law of the noise. Submit a job with
`Prefer: wait=30` to get the fit in one request, or open a study, to which two agencies each upload
one sample. Every error is an RFC 9457 problem document.
"""

# Routes parse these themselves, so no signature names them.
_BODIES = (Spec, Points, NewStudy, Contribution, LinksUpload, SampleForm, JobOptions, FormatOptions)


def create_app(settings: Settings | None = None) -> FastAPI:
    """Make the API. Without `settings`, they are read from the environment when it starts."""

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, object]]:
        chosen = settings or Settings()
        url = chosen.require_redis_url()
        parsing.READERS.warm()
        with connect(url, chosen.key_prefix) as redis:
            store = JobStore(redis, Sealer(chosen.require_seal_key()))
            waiters = Waiters()
            async with waiters.listening(url, redis):
                yield {
                    "settings": chosen,
                    "room": Room(chosen),
                    "jobs": store,
                    "studies": StudyStore(store),
                    "waiters": waiters,
                }

    hide_queries()
    app = FastAPIOffline(
        title="Unlinked regression",
        version="1",
        description=DESCRIPTION.strip(),
        lifespan=lifespan,
        redoc_url=None,  # ReDoc fetches its logo from the internet
        generate_unique_id_function=lambda route: route.name,
    )
    app.include_router(jobs.router)
    app.include_router(studies.router)
    app.include_router(uploads.router)
    app.include_router(health.router)
    app.include_router(web.router)
    handlers.install(app)
    app.add_middleware(LocalOnly, settings=settings)
    app.add_middleware(RequestIds)
    app.add_middleware(RootPath, settings=settings)
    schema.install(app, _BODIES)
    return app
