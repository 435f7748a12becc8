"""What the routes of one API process share."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from service.jobs.store import JobStore
from service.jobs.waiting import Waiters
from service.settings import Settings
from service.studies.store import StudyStore


@dataclass(frozen=True)
class Context:
    """Made once, when the process starts."""

    settings: Settings
    jobs: JobStore
    studies: StudyStore
    waiters: Waiters


async def _context(request: Request) -> Context:
    context: Context = request.state.context
    return context


Service = Annotated[Context, Depends(_context)]
