"""The base of everything that users send and get."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from copy import deepcopy
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError
from pydantic_core import core_schema

from unlinked.data.long_arrays import LongArrays
from unlinked.errors import SpecError, problems_of

Whole = Annotated[int, BeforeValidator(lambda n: int(n) if isinstance(n, np.integer) else n)]
"""An integer of Python's or numpy's, even in a strict field."""


class FieldType(ABC):
    """A class that reads and writes itself as the field of a model."""

    JSON_SCHEMA: ClassVar[dict[str, Any]]

    @classmethod
    @abstractmethod
    def of(cls, values: Any) -> "FieldType":
        """Read what a user gave, or what `dumped` did, or raise `FieldError`."""

    @abstractmethod
    def dumped(self, as_json: bool) -> object:
        """Return the JSON form, or else one that keeps the arrays."""

    @classmethod
    def __get_pydantic_core_schema__(cls, _source: Any, _handler: Any) -> core_schema.CoreSchema:
        dump = core_schema.plain_serializer_function_ser_schema(
            lambda field, info: field.dumped(info.mode_is_json()), info_arg=True
        )
        return core_schema.no_info_plain_validator_function(cls.of, serialization=dump)

    @classmethod
    def __get_pydantic_json_schema__(cls, _schema: Any, _handler: Any) -> dict[str, Any]:
        return deepcopy(cls.JSON_SCHEMA)


class Model(BaseModel):
    """A frozen model of finite numbers."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # A pickle from an earlier version lacks the fields that were added since.
        super().__setstate__(state)
        for name, field in type(self).model_fields.items():
            if not field.is_required():
                self.__dict__.setdefault(name, field.get_default(call_default_factory=True))


class Input(Model):
    """A model that refuses unknown fields and keeps its input out of its errors."""

    model_config = ConfigDict(extra="forbid", hide_input_in_errors=True)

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
        # Text that is not valid UTF-8 is then refused by the parser.
        long = LongArrays(text.encode(errors="surrogatepass") if isinstance(text, str) else text)
        while True:
            try:
                model = cls.model_validate_json(long.shortened(), context=long)
            except ValidationError as error:
                problems = problems_of(error)
                if long.all_taken():
                    break
            else:
                if long.all_taken():
                    return model
        raise SpecError(problems)
