"""Who holds a study's token, and what each role may do."""

from typing import Annotated

from fastapi import Depends

from service.http.auth import bearer_token
from service.http.context import shared
from service.problems import Kind, ServiceError
from service.studies.models import SIDES, Side
from service.studies.state import Party
from service.studies.store import StudyStore
from service.studies.uploads import records_refused

Studies = Annotated[StudyStore, shared("studies")]


def _party(
    studies: Studies, study_id: str, token: Annotated[str | None, Depends(bearer_token)]
) -> Party:
    if not token:
        raise ServiceError(
            Kind.UNAUTHORIZED, "Send your token for this study as `Authorization: Bearer TOKEN`."
        )
    return studies.admit(study_id, token)


AnyParty = Annotated[Party, Depends(_party)]


async def _provider(party: AnyParty, side: Side) -> Party:
    if party.role != side:
        raise ServiceError(Kind.FORBIDDEN, f"Only the token for {side} can change this sample.")
    return party


async def _record_provider(party: AnyParty) -> Party:
    if party.role not in SIDES:
        raise ServiceError(Kind.FORBIDDEN, "Only a provider's token can send a file.")
    if party.terms.private(party.role) is not None:
        raise records_refused(party.terms, party.role)
    return party


async def _linker(party: AnyParty) -> Party:
    if party.role != "linker":
        raise ServiceError(Kind.FORBIDDEN, "Only a linker's token can change the links.")
    return party


async def _not_linker(party: AnyParty) -> Party:
    if party.role == "linker":
        raise ServiceError(Kind.FORBIDDEN, "A linker may only read the terms and send links.")
    return party


NotLinker = Annotated[Party, Depends(_not_linker)]


async def _reader(party: NotLinker) -> Party:
    if party.role != "analyst" and not party.terms.share_result:
        raise ServiceError(Kind.FORBIDDEN, "The terms give the result to the analyst alone.")
    return party


async def _analyst(party: AnyParty) -> Party:
    if party.role != "analyst":
        raise ServiceError(Kind.FORBIDDEN, "Only the analyst's token can do this.")
    return party


Provider = Annotated[Party, Depends(_provider)]
RecordProvider = Annotated[Party, Depends(_record_provider)]
Linker = Annotated[Party, Depends(_linker)]
Reader = Annotated[Party, Depends(_reader)]
Analyst = Annotated[Party, Depends(_analyst)]
