"""The bodies of the routes that take files, and the route that lists a file's columns."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request
from pydantic import BaseModel, ConfigDict, create_model

from service.http import limits
from service.http.auth import Caller
from service.http.bodies import JSON, MULTIPART, media_type, read_parts, read_whole
from service.http.context import Service
from service.http.files import JOB_FILES, FileReader, FormatOptions, SampleOptions
from service.http.inputs import parse
from service.http.parsing import parse_json
from service.problems import Kind, ServiceError, documented
from service.settings import Settings
from service.studies.models import Contribution as SampleUpload
from service.studies.models import PartnerSecret
from unlinked.errors import Problem, SpecError
from unlinked.result import Caveat
from unlinked.spec import Spec
from unlinked.study import Contribution
from unlinked.tables import Preview

BAD_BODY = (Kind.TOO_LARGE, Kind.UNSUPPORTED_MEDIA_TYPE, Kind.INVALID_REQUEST)

SampleForm = create_model(
    "SampleOptions",
    __base__=(PartnerSecret, SampleOptions),
    __doc__="How to read a provider's file, and any partner secret.",
)


class _Fields(BaseModel):
    """Any JSON object."""

    model_config = ConfigDict(extra="allow")


@dataclass(frozen=True)
class Sent:
    """A provider's upload, once it is read."""

    data: bytes = field(repr=False)
    """The bytes that a receipt is for."""
    sample: Contribution
    warnings: list[Caveat]
    secret: str | None = field(repr=False)


@dataclass(frozen=True, repr=False)
class Upload:
    """A body, not yet interpreted. Its methods block, so they belong in a thread."""

    parts: Mapping[str, bytes]
    """The files, and `spec`; or `json`, for a body that is all JSON."""
    settings: Settings
    query: Mapping[str, list[str]]

    def job(self) -> tuple[Spec, list[Caveat]]:
        self._refuse_query()
        if "json" in self.parts:
            return parse_json(Spec, self.parts["json"], self.settings), []
        loaded = self._reader.job(self.parts, self._spec())
        limits.check_model(loaded.spec, self.settings)
        return loaded.spec, loaded.warnings

    def sample(self, secret_header: str | None) -> Sent:
        """Read a provider's upload, whose partner secret is in the body or in that header."""
        if "partner_secret" in self.query:
            message = "A URL may be logged. Agree a new secret, and use the header Partner-Secret"
            raise SpecError([Problem("/query/partner_secret", message)])
        if "raw" in self.parts:
            return self._from_file(self.parts["raw"], self._query(), _secret(None, secret_header))
        self._refuse_query()
        if "json" in self.parts:
            upload = parse_json(SampleUpload, self.parts["json"], self.settings)
            secret = _secret(upload.partner_secret, secret_header)
            return Sent(self.parts["json"], upload.sample(), [], secret)
        options = self._spec()
        secret = _secret(options.pop("partner_secret", None), secret_header)
        return self._from_file(self._file, options, secret)

    def preview(self) -> Preview:
        self._refuse_query()
        return self._reader.preview(self._file, self._spec())

    def _from_file(self, data: bytes, options: Mapping[str, Any], secret: str | None) -> Sent:
        sample, warnings = self._reader.sample(data, options)
        limits.check_model(sample, self.settings)
        return Sent(data, sample, warnings, secret)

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
            return dict(parse(_Fields, text.removeprefix(b"\xef\xbb\xbf")))
        except SpecError as error:
            raise type(error)([Problem(f"/{name}", error.problems[0].message)]) from None

    def _query(self) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for name, values in self.query.items():
            if name == "missing":
                fields[name] = values
            elif len(values) > 1:
                raise SpecError([Problem("", "Only missing may come twice in the query")])
            elif name == "added_noise":
                fields[name] = self._object(name, values[0].encode())
            elif name == "header":
                fields[name] = {"true": True, "false": False}.get(values[0].lower(), values[0])
            else:
                fields[name] = values[0]
        return fields

    def _refuse_query(self) -> None:
        if self.query:
            raise SpecError(
                [Problem("", "This body takes its options inside it, not in the query")]
            )


def _secret(in_body: object, header: str | None) -> str | None:
    if header is not None:
        if in_body is not None:
            raise SpecError([Problem("/partner_secret", "Give it here or as a header, not both")])
        # A header arrives as Latin-1, though curl and most other programs send UTF-8.
        with suppress(UnicodeError):
            header = header.encode("latin-1").decode()
    try:
        given = in_body if header is None else header
        return PartnerSecret.parse({"partner_secret": given}).partner_secret
    except SpecError as error:
        pointer = "/partner_secret" if header is None else "/header/Partner-Secret"
        raise SpecError([Problem(pointer, error.problems[0].message)]) from None


def _body(*files: str, json: bool = False, raw: bool = False) -> Any:
    async def read(service: Service, request: Request) -> Upload:
        kind = media_type(request)
        if kind == MULTIPART:
            parts = await read_parts(request, [*files, "spec"])
        elif kind == JSON and json:
            parts = {"json": await read_whole(request)}
        elif raw:
            parts = {"raw": await read_whole(request)}
        else:
            also = f"JSON with `Content-Type: {JSON}`, or " if json else ""
            raise ServiceError(Kind.UNSUPPORTED_MEDIA_TYPE, f"Send {also}files as `{MULTIPART}`.")
        query = request.query_params
        return Upload(parts, service.settings, {name: query.getlist(name) for name in query})

    return Depends(read)


JobBody = Annotated[Upload, _body(*JOB_FILES, json=True)]
SampleBody = Annotated[Upload, _body("file", json=True, raw=True)]
FileBody = Annotated[Upload, _body("file")]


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
