"""A provider's upload: JSON, a form or a bare file, with any partner secret."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import create_model

from service.http import limits
from service.http.files import SampleOptions
from service.http.parsing import parse_json, read_apart
from service.http.uploads import Upload, body_of
from service.studies.models import Contribution as SampleUpload
from service.studies.models import PartnerSecret
from unlinked.errors import Problem, SpecError
from unlinked.result import Caveat
from unlinked.study import Contribution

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

    def sample(self, secret_header: str | None, shared: Sequence[str]) -> Sent:
        """Read a provider's upload, whose partner secret is in the body or in that header."""
        if "partner_secret" in self.query:
            message = "A URL may be logged. Agree a new secret, and use the header Partner-Secret"
            raise SpecError([Problem("/query/partner_secret", message)])
        if "raw" not in self.parts:
            self._refuse_query()
        if "json" in self.parts:
            upload = parse_json(SampleUpload, self.parts["json"], self.settings)
            secret = one_secret(upload.partner_secret, secret_header)
            return Sent(self.parts["json"], upload.sample(), [], secret)
        read = read_apart(self.settings, self._from_file, secret_header, shared)
        return Sent(self._data, *read)

    @property
    def _data(self) -> bytes:
        if "raw" in self.parts:
            return self.parts["raw"]
        return self._file

    def _from_file(
        self, secret_header: str | None, shared: Sequence[str]
    ) -> tuple[Contribution, list[Caveat], str | None]:
        options = self._query() if "raw" in self.parts else self._spec()
        secret = one_secret(options.pop("partner_secret", None), secret_header)
        sample, warnings = self._reader.sample(self._data, options, shared)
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
