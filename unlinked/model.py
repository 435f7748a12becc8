"""The base of everything that users send."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from unlinked.errors import SpecError, problems_of


class Input(BaseModel):
    """A frozen model that refuses unknown fields and keeps its input out of its errors."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", hide_input_in_errors=True, allow_inf_nan=False
    )

    @classmethod
    def parse(cls, fields: Mapping[str, Any]) -> Self:
        """Validate Python objects, or raise `SpecError`."""
        try:
            return cls.model_validate(fields)
        except ValidationError as error:
            problems = problems_of(error)
        # Raised out here so that the error does not hold pydantic's, which holds the samples.
        raise SpecError(problems)

    @classmethod
    def parse_json(cls, text: bytes | bytearray | str) -> Self:
        """Validate a JSON text, or raise `SpecError`."""
        try:
            return cls.model_validate_json(text)
        except ValidationError as error:
            problems = problems_of(error)
        raise SpecError(problems)
