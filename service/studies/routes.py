"""The routes under /v1/studies."""

import hashlib
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Request, Response
from fastapi.responses import HTMLResponse

from service.http import reports
from service.http.auth import Caller
from service.http.context import Config
from service.http.inputs import (
    IdempotencyKey,
    JsonBody,
    WaitSeconds,
    documented_body,
    idempotency_header,
)
from service.http.parsing import parse_json
from service.http.uploads import BAD_BODY, FILE_FORM, FileBody, documented_form
from service.jobs.knots_csv import CsvResponse, download, download_estimates
from service.jobs.waiting import POLL_SECONDS, RETRY_AFTER, Waiting
from service.problems import Kind, documented
from service.studies import examples
from service.studies.access import (
    Analyst,
    AnyParty,
    Linker,
    NotLinker,
    Provider,
    Reader,
    RecordProvider,
    Studies,
)
from service.studies.models import (
    Audit,
    Contribution,
    LinksReceipt,
    LinksUpload,
    NewStudy,
    OpenedStudy,
    Receipt,
    Side,
    Study,
    StudyStatus,
)
from service.studies.uploads import SampleBody, SampleForm, one_secret
from unlinked.caveats import after_reading
from unlinked.result import Fit
from unlinked.tables import Preview

# An agency can take days.
WAITING_POLL_SECONDS = 5


async def _uncached(response: Response) -> None:
    response.headers["Cache-Control"] = "no-store"


router = APIRouter(
    prefix="/v1/studies",
    tags=["studies"],
    dependencies=[Depends(_uncached)],
    responses=documented(Kind.UNAUTHORIZED, Kind.STORE_UNAVAILABLE),
)

StudyKey = Annotated[
    IdempotencyKey,
    idempotency_header(
        "The same terms under the same key give the first study and its tokens, while it is kept. "
        "So choose the key at random, and keep it as secret as a token."
    ),
]

UploadKey = Annotated[
    IdempotencyKey,
    idempotency_header(
        "The same bytes under the same key get their receipt again, even once the fit has started."
    ),
]

SecretHeader = Annotated[
    str | None,
    Header(
        alias="Partner-Secret",
        description="The `partner_secret`, in UTF-8, for a body that is the file itself.",
    ),
]

_FILES = documented_form(SampleForm, ["file"]) | {
    "application/octet-stream": {"schema": {"type": "string", "format": "binary"}}
}
_REFUSED = (Kind.FORBIDDEN, Kind.NOT_FOUND)
_NOT_TAKEN = documented(
    *_REFUSED,
    Kind.PARTNER_SECRET,
    *BAD_BODY,
    Kind.STUDY_CLOSED,
    Kind.STORE_UNAVAILABLE,
    Kind.WRONG_KEY,
)


@router.post(
    "",
    status_code=201,
    response_description="The study waits for its samples. Keep its tokens.",
    responses=documented(*BAD_BODY, Kind.IDEMPOTENCY_KEY_REUSED),
    openapi_extra=documented_body(NewStudy, examples.STUDIES),
)
def open_study(
    studies: Studies,
    settings: Config,
    caller: Caller,
    body: JsonBody,
    request: Request,
    response: Response,
    key: StudyKey = None,
) -> OpenedStudy:
    """Fix the terms of a study, and get a token for each of its roles."""
    study = studies.open(
        caller,
        parse_json(NewStudy, body, settings),
        idempotency_key=key,
        default_wait=settings.study_ttl,
        retention=settings.result_ttl,
    )
    response.headers["Location"] = request.url_for("get_study", study_id=study.id).path
    return study


@router.get("/{study_id}", responses={200: {"headers": RETRY_AFTER}, **documented(Kind.NOT_FOUND)})
async def get_study(
    studies: Studies, waiters: Waiting, party: AnyParty, wait: WaitSeconds, response: Response
) -> Study:
    """Get a study's terms and status, and which samples have come. Any of its tokens may."""
    study = await waiters.wait(party.study_id, wait, lambda: studies.get(party))
    if not study.status.ended:
        idle = study.status is StudyStatus.WAITING and not wait
        response.headers["Retry-After"] = str(WAITING_POLL_SECONDS if idle else POLL_SECONDS)
    return study


@router.put(
    "/{study_id}/samples/{side}",
    responses=_NOT_TAKEN,
    openapi_extra=documented_body(Contribution, examples.SAMPLES, _FILES),
)
def upload_sample(
    studies: Studies,
    party: Provider,
    side: Side,
    body: SampleBody,
    key: UploadKey = None,
    secret: SecretHeader = None,
) -> Receipt:
    """Give or replace a provider's own sample. The study's last upload starts the one fit.

    A file may also be the whole body, with the fields of SampleOptions in the query. Its partner
    secret then goes in the header, never in the query.

    Where the terms have `privacy` for this side, only a summary is taken: as `summary` in JSON,
    or as the file that `unlinked summarise` writes.
    """
    sent = body.sample(secret, party.terms, side)
    warnings = after_reading(sent.warnings, sent.sample.warnings(side, party.terms.labels))
    receipt = Receipt.of(side, sent.data, sent.sample, warnings)
    studies.upload(party, side, sent.sample, receipt, key, secret=sent.secret)
    return receipt


@router.post(
    "/{study_id}/columns", responses=documented(*_REFUSED, *BAD_BODY), openapi_extra=FILE_FORM
)
def list_study_columns(_: RecordProvider, body: FileBody) -> Preview:
    """List the columns and sheets of a provider's file, to choose among. Nothing is stored."""
    return body.preview()


@router.delete(
    "/{study_id}/samples/{side}",
    status_code=204,
    responses=documented(*_REFUSED, Kind.STUDY_CLOSED, Kind.INVALID_REQUEST),
)
def withdraw_sample(studies: Studies, party: Provider, side: Side) -> None:
    """Erase a provider's own sample, while the study waits."""
    studies.withdraw(party, side)


@router.put(
    "/{study_id}/links",
    responses=_NOT_TAKEN,
    openapi_extra=documented_body(LinksUpload, examples.LINKS),
)
def upload_links(
    studies: Studies,
    settings: Config,
    party: Linker,
    body: JsonBody,
    key: UploadKey = None,
    secret: SecretHeader = None,
) -> LinksReceipt:
    """Give or replace the linker's candidate pairs. The study's last upload starts the one fit.

    A candidate with an id that its provider did not send is left out of the fit. It is not
    refused, which would tell the linker of the providers' records.
    """
    sent = parse_json(LinksUpload, body, settings)
    sha256 = hashlib.sha256(body).hexdigest()
    secret = one_secret(sent.partner_secret, secret)
    studies.upload_links(party, sent.links(), sha256, key, secret=secret)
    return LinksReceipt(role="linker", count=len(sent.x), sha256=sha256)


@router.delete(
    "/{study_id}/links", status_code=204, responses=documented(*_REFUSED, Kind.STUDY_CLOSED)
)
def withdraw_links(studies: Studies, party: Linker) -> None:
    """Erase the linker's candidate pairs, while the study waits."""
    studies.withdraw(party, "links")


@router.get("/{study_id}/result", responses=documented(*_REFUSED, Kind.NO_RESULT))
def get_study_result(studies: Studies, party: Reader) -> Fit:
    """Get the fit, after disclosure control. Providers may only with `share_result`."""
    return studies.result(party)


@router.get(
    "/{study_id}/curve.csv",
    response_class=CsvResponse,
    responses=documented(*_REFUSED, Kind.NO_RESULT),
)
def get_study_curve(studies: Studies, party: Reader) -> CsvResponse:
    """Download the result's knots, in the columns of a job's."""
    return download(studies.result(party), party.study_id)


@router.get(
    "/{study_id}/estimates.csv",
    response_class=CsvResponse,
    responses=documented(*_REFUSED, Kind.NO_RESULT),
)
def get_study_estimates(studies: Studies, party: Reader) -> CsvResponse:
    """Download the rows of every estimate that the terms ask for."""
    return download_estimates(studies.result(party), party.study_id)


@router.get(
    "/{study_id}/report",
    response_class=HTMLResponse,
    responses=documented(*_REFUSED, Kind.NO_RESULT, Kind.INVALID_REQUEST),
)
def get_study_report(studies: Studies, party: Reader, query: reports.ReportQuery) -> HTMLResponse:
    """Get the result, after disclosure control, as one self-contained page."""
    return reports.page(studies.result(party), query, party.terms.title)


@router.get("/{study_id}/audit", responses=documented(*_REFUSED))
def get_audit(studies: Studies, party: NotLinker) -> Audit:
    """List which role did what, and when. Any token but a linker's may."""
    return studies.history(party)


@router.delete("/{study_id}", status_code=204, responses=documented(*_REFUSED))
def delete_study(studies: Studies, party: Analyst) -> None:
    """Erase a study with its uploads, result and audit log. Only the analyst may."""
    studies.delete(party)
