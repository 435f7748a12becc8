"""A provider's upload: JSON, a form or a bare file, with any partner secret."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import create_model

from service.http import limits
from service.http.files import SampleOptions
from service.http.parsing import parse_json, read_apart
from service.http.summaries import summary_in
from service.http.uploads import Upload, body_of
from service.studies.models import Contribution as SampleUpload
from service.studies.models import PartnerSecret, Side
from unlinked.errors import Problem, SpecError
from unlinked.result import Caveat
from unlinked.study import Contribution, Plan

SampleForm = create_model(
    "SampleOptions",
    __base__=(PartnerSecret, SampleOptions),
    __doc__="How to read a provider's file, and any partner secret.",
)


@dataclass(frozen=True)
class Sent:
    """A provider's upload, once it is read."""

    data: bytes = field(repr=False)
    """The bytes that a receipt is for."""
    sample: Contribution
    warnings: list[Caveat]
    secret: str | None = field(repr=False)


class ProviderUpload(Upload):
    """A body that holds one side of a study."""

    def sample(self, secret_header: str | None, terms: Plan, side: Side) -> Sent:
        """Read a provider's upload, whose partner secret is in the body or in that header."""
        if "partner_secret" in self.query:
            message = "A URL may be logged. Agree a new secret, and use the header Partner-Secret"
            raise SpecError([Problem("/query/partner_secret", message)])
        if "raw" not in self.parts:
            self._refuse_query()
        body, private = self.parts.get("json"), terms.private(side) is not None
        if body is not None and (not private or b'"summary"' in body):
            upload = parse_json(SampleUpload, body, self.settings)
            if private and upload.summary is None:
                raise records_refused(terms, side)
            secret = one_secret(upload.partner_secret, secret_header)
            return Sent(body, upload.sample(), [], secret)
        read = read_apart(self.settings, self._from_file, secret_header, terms, side)
        return Sent(self._data, *read)

    @property
    def _data(self) -> bytes:
        whole = self.parts.get("raw", self.parts.get("json"))
        return self._file if whole is None else whole

    def _from_file(
        self, secret_header: str | None, terms: Plan, side: Side
    ) -> tuple[Contribution, list[Caveat], str | None]:
        options = self._query() if "raw" in self.parts else self._spec()
        secret = one_secret(options.pop("partner_secret", None), secret_header)
        if terms.private(side) is not None and summary_in(self._data, "summary") is None:
            raise records_refused(terms, side)
        sample, warnings = self._reader.sample(
            self._data, options, terms.shared or (), terms.labels
        )
        limits.check_model(sample, self.settings)
        return sample, warnings, secret

    def _query(self) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for name, values in self.query.items():
            if name in ("missing", "shared_columns"):
                fields[name] = values
            elif len(values) > 1:
                raise SpecError(
                    [Problem("", "Only missing and shared_columns may come twice in the query")]
                )
            elif name == "added_noise":
                fields[name] = self._object(name, values[0].encode())
            elif name == "header":
                fields[name] = {"true": True, "false": False}.get(values[0].lower(), values[0])
            else:
                fields[name] = values[0]
        return fields


def records_refused(terms: Plan, side: Side) -> SpecError:
    """Say what to run in place of sending records."""
    asked = terms.private(side)
    assert asked is not None
    message = (
        f"This study takes only a private summary of {side.upper()}, at ε = {asked.epsilon:g}. "
        "This is not one, and nothing of it was kept. On your own machine, run `unlinked study "
        "upload ID FILE --column COLUMN`, which makes the summary and sends it. To read it first, "
        "run `unlinked summarise FILE --column COLUMN --study ID`, and send the file that it writes"
    )
    return SpecError([Problem("/summary", message, "required")])


def one_secret(in_body: object, header: str | None) -> str | None:
    """Take the partner secret from the body or from its header."""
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


SampleBody = Annotated[ProviderUpload, body_of("file", json=True, raw=True, into=ProviderUpload)]
