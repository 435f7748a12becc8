"""The bodies of the routes that take files, and the routes that read one and keep nothing."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from pydantic import BaseModel, ConfigDict

from service.http import limits
from service.http.auth import Caller
from service.http.bodies import JSON, MULTIPART, media_type, receive
from service.http.context import Config
from service.http.files import JOB_FILES, FileReader, FormatOptions, JobOptions, Loaded
from service.http.parsing import parse_json, read_apart, without_keys
from service.http.records import Records, records_of
from service.http.room import BodyPlace
from service.problems import Kind, ServiceError, documented
from service.settings import Settings
from service.storage import donors
from unlinked.data.model import Input
from unlinked.errors import Problem, SpecError
from unlinked.result import Caveat
from unlinked.spec import Spec
from unlinked.tables import Preview

BAD_BODY = (
    Kind.TOO_SLOW,
    Kind.TOO_LARGE,
    Kind.UNSUPPORTED_MEDIA_TYPE,
    Kind.INVALID_REQUEST,
    Kind.BUSY,
)


class _Fields(Input):
    """Any JSON object."""

    model_config = ConfigDict(extra="allow")


@dataclass(frozen=True, repr=False)
class Upload:
    """A body, not yet interpreted. Its methods block, so they belong in a thread."""

    parts: Mapping[str, bytes]
    """The files, and `spec`; or `json`, for a body that is all JSON."""
    settings: Settings
    query: Mapping[str, list[str]]

    def job(self) -> tuple[Spec, list[Caveat], donors.Rows | None]:
        self._refuse_query()
        if "json" in self.parts:
            job = Loaded(parse_json(Spec, self.parts["json"], self.settings), [], None, None)
        else:
            job = read_apart(self.settings, self._job)
        limits.check_donors(donors.count(job.spec, job.rows), self.settings)
        return job.spec, job.warnings, job.rows

    def preview(self) -> Preview:
        self._refuse_query()
        return read_apart(self.settings, self._preview)

    def records(self) -> str:
        self._refuse_query()
        return read_apart(self.settings, self._records)

    def _records(self) -> str:
        return records_of(self._reader, self.parts, self._spec()).model_dump_json()

    def _job(self) -> Loaded:
        loaded = self._reader.job(self.parts, self._spec())
        limits.check_model(loaded.spec, self.settings)
        return loaded

    def _preview(self) -> Preview:
        return self._reader.preview(self._file, self._spec())

    @property
    def _reader(self) -> FileReader:
        return FileReader(self.settings.max_body_bytes, self.settings.max_rows)

    @property
    def _file(self) -> bytes:
        if "file" not in self.parts:
            raise SpecError([Problem("/file", "This file is required")])
        return self.parts["file"]

    def _spec(self) -> dict[str, Any]:
        return self._object("spec", self.parts.get("spec") or b"{}")

    def _object(self, name: str, text: bytes) -> dict[str, Any]:
        try:
            limits.check_text(text, self.settings.max_rows, self.settings.max_nesting)
            return dict(_Fields.parse_json(text.removeprefix(b"\xef\xbb\xbf")))
        except SpecError as error:
            raise type(error)([Problem(f"/{name}", error.problems[0].message)]) from None

    def _refuse_query(self) -> None:
        if self.query:
            raise SpecError(
                [Problem("", "This body takes its options inside it, not in the query")]
            )


def body_of(*files: str, json: bool = False, raw: bool = False, into: type[Upload] = Upload) -> Any:
    """The dependency that reads a form with these files, or if allowed JSON or a bare file."""

    async def read(settings: Config, request: Request, place: BodyPlace) -> Upload:
        kind = media_type(request)
        if kind == MULTIPART:
            await receive(request, place, [*files, "spec"])
        elif raw or (kind == JSON and json):
            await receive(request, place)
        else:
            also = f"JSON with `Content-Type: {JSON}`, or " if json else ""
            raise ServiceError(Kind.UNSUPPORTED_MEDIA_TYPE, f"Send {also}files as `{MULTIPART}`.")
        query = {name: request.query_params.getlist(name) for name in request.query_params}
        return into(place.parts, without_keys(settings), query)

    return Depends(read)


JobBody = Annotated[Upload, body_of(*JOB_FILES, json=True)]
FileBody = Annotated[Upload, body_of("file")]


def documented_form(
    options: type[BaseModel], required: list[str], *optional: str, about: str = ""
) -> dict[str, Any]:
    """Describe a multipart body, as an entry of a request body's `content`."""
    file = {"type": "string", "format": "binary"}
    spec = {
        "type": "string",
        "description": f"A JSON object: {about}the fields of {options.__name__}.",
        "contentMediaType": JSON,
        # Not `contentSchema`, since a job's spec holds more than these.
        "x-options": {"$ref": f"#/components/schemas/{options.__name__}"},
    }
    properties = dict.fromkeys([*required, *optional], file) | {"spec": spec}
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    return {MULTIPART: {"schema": schema | {"required": required}}}


FILE_FORM = {"requestBody": {"required": True, "content": documented_form(FormatOptions, ["file"])}}

router = APIRouter(tags=["jobs"])


@router.post(
    "/v1/columns", responses=documented(Kind.UNAUTHORIZED, *BAD_BODY), openapi_extra=FILE_FORM
)
def list_columns(_: Caller, body: FileBody) -> Preview:
    """List a file's columns and sheets, to choose among. Nothing is stored."""
    return body.preview()


@router.post(
    "/v1/records",
    response_model=Records,
    responses=documented(Kind.UNAUTHORIZED, *BAD_BODY),
    openapi_extra={
        "requestBody": {"required": True, "content": documented_form(JobOptions, ["x", "y"])}
    },
)
def list_records(_: Caller, body: Annotated[Upload, body_of("x", "y")]) -> Response:
    """Give a job's two files back as text, to be joined by its donors. Nothing is stored."""
    return Response(body.records(), media_type=JSON, headers={"Cache-Control": "no-store"})
